// A radius and a length of 1, with a dozen straight cells around. Its two ends are meshed alike.
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 1, 0, 0, 1};
Periodic Surface{2} = {3} Translate{1, 0, 0};
Mesh.MeshSizeMin = 0.55;  Mesh.MeshSizeMax = 0.55;
Physical Surface("wall") = {1};  Physical Surface("right") = {2};  Physical Surface("left") = {3};
Physical Volume("fluid") = {1};
