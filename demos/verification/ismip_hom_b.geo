// ISMIP-HOM experiment B, in metres: ice on a wavy bed. The file that includes this sets `length`.
DefineConstant[ columns = 160, layers = 12 ];
slope = Tan(0.5 * Pi / 180);

For i In {0:80}
  x = length * i / 80;
  Point(10 + i) = {x, -x * slope - 1000 + 500 * Sin(2 * Pi * x / length), 0};
EndFor
Point(1) = {0, 0, 0};
Point(2) = {length, -length * slope, 0};
Spline(1) = {10:90};  Line(2) = {90, 2};  Line(3) = {1, 2};  Line(4) = {10, 1};
Curve Loop(1) = {1, 2, -3, -4};
Plane Surface(1) = {1};

// Layers that follow the bed. They make the two ends match, as periodic faces must.
Transfinite Curve{1, 3} = columns + 1;
Transfinite Curve{2, 4} = layers + 1;
Transfinite Surface{1} Alternate;

Physical Curve("bed") = {1};
Physical Curve("downstream") = {2};
Physical Curve("surface") = {3};
Physical Curve("upstream") = {4};
Physical Surface("ice") = {1};
