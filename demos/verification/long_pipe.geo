// Half of a pipe of radius 1. By its last third the temperature's profile has developed.
Point(1) = {0, 0, 0};    Point(2) = {240, 0, 0};  Point(3) = {360, 0, 0};
Point(4) = {360, 1, 0};  Point(5) = {240, 1, 0};  Point(6) = {0, 1, 0};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
Transfinite Curve{1, -5} = 25 Using Progression 1.15;
Transfinite Curve{2, 4} = 9;
Transfinite Curve{3, 6} = 17;
Transfinite Surface{1} = {1, 3, 4, 6};
Recombine Surface{1};
Physical Curve("outlet") = {3};
Physical Curve("last") = {4};
Physical Curve("first") = {5};
Physical Curve("inlet") = {6};
Physical Surface("fluid") = {1};
