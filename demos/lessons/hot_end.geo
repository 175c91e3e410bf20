// Half of a hot end's section, in millimetres: a throat, a barrel, a cone and a bore. x is the axis.
Point(1) = {0, 0, 0};         Point(2) = {20, 0, 0};     Point(3) = {20, 0.2, 0};
Point(4) = {19.2, 0.2, 0};    Point(5) = {18, 0.875, 0}; Point(6) = {3, 0.875, 0};
Point(7) = {0, 0.875, 0};
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};
Physical Curve("axis") = {1};
Physical Curve("outlet") = {2};
Physical Curve("heater") = {3:5};
Physical Curve("throat") = {6};
Physical Curve("inlet") = {7};
Physical Surface("PLA") = {1};
