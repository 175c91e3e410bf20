// Half of a round die's section, in millimetres: a barrel, a taper and a land. x is the axis.
Point(1) = {0, 0, 0, 0.5};   Point(2) = {19, 0, 0, 0.3};  Point(3) = {19, 1.5, 0, 0.2};
Point(4) = {13, 1.5, 0, 0.1};  Point(5) = {8, 3, 0, 0.4};   Point(6) = {0, 3, 0, 0.5};
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
Physical Curve("inlet") = {6};
Physical Curve("outlet") = {2};
Physical Surface("melt") = {1};
