// The gap between circles of radii 1 and 2, with about a dozen straight cells around the inner one.
SetFactory("OpenCASCADE");
Circle(1) = {0, 0, 0, 1};  Circle(2) = {0, 0, 0, 2};
Curve Loop(1) = {2};  Curve Loop(2) = {1};  Plane Surface(1) = {1, 2};
Mesh.MeshSizeMax = 0.6;
Physical Curve("inner") = {1};  Physical Curve("outer") = {2};  Physical Surface("fluid") = {1};
