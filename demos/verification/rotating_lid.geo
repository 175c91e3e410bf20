// Half of a closed cylinder of radius 1 and height 2.
DefineConstant[ size = 0.05 ];
Point(1) = {0, 0, 0, size};      Point(2) = {2, 0, 0, size / 2};
Point(3) = {2, 1, 0, size / 4};  Point(4) = {1.95, 1, 0, size / 4};  Point(5) = {0, 1, 0, size};
For k In {1:5}
  Line(k) = {k, k % 5 + 1};
EndFor
Curve Loop(1) = {1:5};  Plane Surface(1) = {1};
Physical Curve("lid") = {2};
Physical Curve("rim") = {3};
Physical Surface("fluid") = {1};
