// Half of an artery 4 mm wide that narrows to 2 mm, in millimetres. x runs along the axis.
size = 0.8;  Mesh.ElementOrder = 2;
Point(1) = {-12, 2, 0, size};  Point(2) = {-12, 0, 0, size};
Point(3) = {60, 0, 0, size};   Point(4) = {60, 2, 0, size};
For i In {0:40}
  s = 1 - i / 20;
  Point(10 + i) = {4 * s, 2 - (1 + Cos(Pi * s)) / 2, 0, size / 4};
EndFor
Line(1) = {1, 2};  Line(2) = {2, 3};  Line(3) = {3, 4};  Line(4) = {4, 10};
Spline(5) = {10:50};  Line(6) = {50, 1};
Curve Loop(1) = {1:6};  Plane Surface(1) = {1};
Physical Curve("inlet") = {1};  Physical Curve("outlet") = {3};
Physical Curve("wall") = {4:6};  Physical Surface("blood") = {1};
