// Half of a 3D printer's nozzle, in millimetres. x runs along the axis and y is the radius.
barrel = 0.9;  barrel_length = 2.5;  cone_length = 1.2;  tip = 0.2;  tip_length = 0.8;
size = 0.06;  // of the cells in the barrel

x1 = barrel_length;  x2 = x1 + cone_length;  x3 = x2 + tip_length;
Point(1) = {0, 0, 0, size};
Point(2) = {x2, 0, 0, size / 4};
Point(3) = {x3, 0, 0, size / 4};
Point(4) = {x3, tip, 0, size / 4};
Point(5) = {x2, tip, 0, size / 8};
Point(6) = {x1, barrel, 0, size};
Point(7) = {0, barrel, 0, size};
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};

Physical Curve("axis") = {1, 2};
Physical Curve("outlet") = {3};
Physical Curve("wall") = {4, 5, 6};
Physical Curve("inlet") = {7};
Physical Surface("melt") = {1};
