// A quarter of a sphere of radius 1 in a tube of radius 2 along x.
SetFactory("OpenCASCADE");
Mesh.ElementOrder = 2;
Mesh.MeshSizeMax = 0.5;

Cylinder(1) = {-6, 0, 0, 12, 0, 0, 2};
Box(2) = {-7, 0, 0, 14, 3, 3};
Sphere(3) = {0, 0, 0, 1};
BooleanIntersection(4) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
BooleanDifference(5) = { Volume{4}; Delete; }{ Volume{3}; Delete; };
MeshSize{ Point In BoundingBox{-1.1, -1.1, -1.1, 1.1, 1.1, 1.1} } = 0.2;

Physical Surface("obstacle") = Surface In BoundingBox{-1.1, -1.1, -1.1, 1.1, 1.1, 1.1};
Physical Surface("symmetry") = {
  Surface In BoundingBox{-7, -0.01, -3, 7, 0.01, 3}, Surface In BoundingBox{-7, -3, -0.01, 7, 3, 0.01}
};
Physical Volume("fluid") = {5};
