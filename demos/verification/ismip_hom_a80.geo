// ISMIP-HOM experiment A, in metres: ice on a bumpy bed, as strips of hexahedra side by side.
DefineConstant[ length = 80000, columns = 40, layers = 3 ];
slope = Tan(0.5 * Pi / 180);

For j In {0:columns}  // a cross-section along x
  y = length * j / columns;  p = 100 * j;  c = 10 * j;
  For i In {0:80}
    x = length * i / 80;
    Point(p + 10 + i) = {x, y, -x * slope - 1000 + 500 * Sin(2 * Pi * x / length) * Sin(2 * Pi * y / length)};
  EndFor
  Point(p + 1) = {0, y, 0};
  Point(p + 2) = {length, y, -length * slope};
  Spline(c + 1) = {p + 10:p + 90};  Line(c + 2) = {p + 90, p + 2};
  Line(c + 3) = {p + 2, p + 1};     Line(c + 4) = {p + 1, p + 10};
  Curve Loop(c + 5) = {c + 1:c + 4};  Plane Surface(c + 5) = {c + 5};
  Transfinite Curve{c + 1, c + 3} = columns + 1;
  Transfinite Curve{c + 2, c + 4} = layers + 1;
  If (j > 0)  // the strip back to the one before
    corners() = {10, 90, 2, 1};
    For k In {0:3}
      Line(c + 5 + k) = {p - 100 + corners(k), p + corners(k)};
    EndFor
    Transfinite Curve{c + 5:c + 8} = 2;
    For k In {0:3}
      Curve Loop(c + 1 + k) = {c - 9 + k, c + 5 + (k + 1) % 4, -(c + 1 + k), -(c + 5 + k)};
      Surface(c + 1 + k) = {c + 1 + k};
    EndFor
    Surface Loop(j) = {c - 5, c + 1:c + 5};  Volume(j) = {j};
  EndIf
EndFor
Transfinite Surface{:};  Recombine Surface{:};  Transfinite Volume{:};

last = 10 * columns;
Physical Surface("bed") = {11:last + 1:10};
Physical Surface("downstream") = {12:last + 2:10};
Physical Surface("surface") = {13:last + 3:10};
Physical Surface("upstream") = {14:last + 4:10};
Physical Surface("right") = {5};
Physical Surface("left") = {last + 5};
Physical Volume("ice") = {1:columns};
