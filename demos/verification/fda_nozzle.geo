// Half of the FDA's nozzle, in millimetres. A cone of 20° leads to the throat, which ends at x = 0.
DefineConstant[ size = 0.6 ];
cone = 4 / Tan(Pi / 18);
Point(1) = {-100, 0, 0, 3 * size};  Point(2) = {-40, 0, 0, size};  Point(3) = {0, 0, 0, size};
Point(4) = {300, 0, 0, 3 * size};   Point(5) = {300, 6, 0, 3 * size};
Point(6) = {0, 6, 0, 2 * size};     Point(7) = {0, 2, 0, size / 2};
Point(8) = {-40, 2, 0, size / 2};   Point(9) = {-40 - cone, 6, 0, 2 * size};
Point(10) = {-100, 6, 0, 3 * size};
For k In {1:10}
  Line(k) = {k, k % 10 + 1};
EndFor
Curve Loop(1) = {1:10};  Plane Surface(1) = {1};
Physical Curve("outlet") = {4};
Physical Curve("inlet") = {10};
Physical Surface("fluid") = {1};
