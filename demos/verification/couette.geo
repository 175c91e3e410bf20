// The gap between cylinders of radius 1 and 2.
SetFactory("OpenCASCADE");
DefineConstant[ size = 0.06 ];
Mesh.ElementOrder = 2;
Mesh.MeshSizeMax = size;

Circle(1) = {0, 0, 0, 1};
Circle(2) = {0, 0, 0, 2};
Curve Loop(1) = {1};
Curve Loop(2) = {2};
Plane Surface(1) = {2, 1};

Physical Curve("inner") = {1};
Physical Curve("outer") = {2};
Physical Surface("fluid") = {1};
