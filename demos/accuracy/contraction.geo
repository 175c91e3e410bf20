// A quarter of a square duct that contracts abruptly from a side of 8 to one of 2.
SetFactory("OpenCASCADE");
Box(1) = {-8, 0, 0, 8, 4, 4};  Box(2) = {0, 0, 0, 4, 1, 1};
BooleanUnion(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
Mesh.MeshSizeMax = 1.5;
near = 0.01;  far = 9;
Physical Surface("inlet") = Surface In BoundingBox{-8 - near, -far, -far, -8 + near, far, far};
Physical Surface("outlet") = Surface In BoundingBox{4 - near, -far, -far, 4 + near, far, far};
Physical Surface("mirror") = Surface In BoundingBox{-far, -near, -far, far, near, far};
Physical Surface("mirror") += Surface In BoundingBox{-far, -far, -near, far, far, near};
Physical Volume("fluid") = {3};
