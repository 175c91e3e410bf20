// Half of a cartridge's end and its needle, in millimetres. x is the axis.
bore = 1.2;  radius = 0.2;  needle = 8;  size = 0.035;
Point(1) = {0, 0, 0, 6 * size};          Point(2) = {4, 0, 0, size};
Point(3) = {4 + needle, 0, 0, size};     Point(4) = {4 + needle, radius, 0, size};
Point(5) = {4, radius, 0, size / 2};     Point(6) = {4, bore, 0, 3 * size};
Point(7) = {0, bore, 0, 6 * size};
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Curve Loop(1) = {1:7};  Plane Surface(1) = {1};
Physical Curve("inlet") = {7};  Physical Curve("tip") = {3};
Physical Curve("wall") = {4:6};  Physical Surface("ink") = {1};
