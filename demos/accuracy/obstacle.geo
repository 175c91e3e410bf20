// Half of a cylinder or sphere of radius 1, in a channel or tube of radius 2. The cells are coarse.
SetFactory("OpenCASCADE");
Rectangle(1) = {-10, 0, 0, 20, 2};  Disk(2) = {0, 0, 0, 1};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; };
Mesh.MeshSizeMax = 0.8;
Physical Curve("left") = Curve In BoundingBox{-10.1, -1, -1, -9.9, 3, 1};
Physical Curve("right") = Curve In BoundingBox{9.9, -1, -1, 10.1, 3, 1};
Physical Curve("top") = Curve In BoundingBox{-11, 1.9, -1, 11, 2.1, 1};
Physical Curve("bottom") = Curve In BoundingBox{-11, -0.1, -1, 11, 0.1, 1};
Physical Curve("obstacle") = Curve In BoundingBox{-1.1, -0.1, -1, 1.1, 1.1, 1};
Physical Surface("fluid") = {3};
