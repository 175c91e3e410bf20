// Half of a small artery with a smooth narrowing, in millimetres. x runs along the axis.
radius = 0.5;  length = 8;
narrowing = 0.5;  // the share of the radius that is lost
half_width = 1;   // of the narrowing
size = 0.05;
Mesh.ElementOrder = 2;  // curved cells follow the wall

Point(1) = {-length / 2, 0, 0, size};
Point(2) = {length / 2, 0, 0, size};
Point(3) = {length / 2, radius, 0, size};
Point(4) = {-length / 2, radius, 0, size};
For i In {0:40}
  s = 1 - i / 20;
  Point(10 + i) = {half_width * s, radius * (1 - narrowing * (1 + Cos(Pi * s)) / 2), 0, size / 2};
EndFor
Line(1) = {1, 2};  Line(2) = {2, 3};  Line(3) = {3, 10};
Spline(4) = {10:50};
Line(5) = {50, 4};  Line(6) = {4, 1};
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};

Physical Curve("axis") = {1};
Physical Curve("outlet") = {2};
Physical Curve("wall") = {3, 5};
Physical Curve("stenosis") = {4};
Physical Curve("inlet") = {6};
Physical Surface("blood") = {1};
