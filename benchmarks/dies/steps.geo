// A whole die, in millimetres: a pipe feeds a square manifold, from which two abrupt steps lead into
// a slot that is 100 times as wide as high.
SetFactory("OpenCASCADE");
Cylinder(1) = {-20, 0, 0, 20, 0, 0, 4};
Box(2) = {0, -50, -6, 15, 100, 12};
Box(3) = {15, -50, -1.5, 15, 100, 3};
Box(4) = {30, -50, -0.5, 10, 100, 1};
BooleanUnion(5) = { Volume{1}; Delete; }{ Volume{2:4}; Delete; };
