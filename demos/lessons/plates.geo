// Half the gap between two plates, in mm. One turns about the x axis.
Point(1) = {1, 0, 0, 1};  Point(2) = {1, 25, 0, 1};  Point(3) = {0, 25, 0, 1};  Point(4) = {0, 0, 0, 1};
Line(1) = {1, 2};  Line(2) = {2, 3};  Line(3) = {3, 4};  Line(4) = {4, 1};
Curve Loop(1) = {1:4};  Plane Surface(1) = {1};
Physical Curve("rotor") = {1};  Physical Curve("rim") = {2};  Physical Curve("stator") = {3};
Physical Surface("melt") = {1};
