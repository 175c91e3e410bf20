// The upper half of a round obstacle of radius 1, midway between walls at y = ±2.
// Turned about the x axis, it is a sphere in a tube.
DefineConstant[ size = 0.06 ];
Mesh.ElementOrder = 2;

Point(1) = {-12, 0, 0, 8 * size};  Point(2) = {-1, 0, 0, size};
Point(3) = {0, 1, 0, size};        Point(4) = {1, 0, 0, size};
Point(5) = {12, 0, 0, 8 * size};   Point(6) = {12, 2, 0, 8 * size};
Point(7) = {0, 2, 0, size};        Point(8) = {-12, 2, 0, 8 * size};
Point(9) = {0, 0, 0};
Line(1) = {1, 2};  Circle(2) = {2, 9, 3};  Circle(3) = {3, 9, 4};  Line(4) = {4, 5};
Line(5) = {5, 6};  Line(6) = {6, 7};       Line(7) = {7, 8};       Line(8) = {8, 1};
Curve Loop(1) = {1:8};
Plane Surface(1) = {1};

Physical Curve("middle") = {1, 4};
Physical Curve("obstacle") = {2, 3};
Physical Curve("outlet") = {5};
Physical Curve("wall") = {6, 7};
Physical Curve("inlet") = {8};
Physical Surface("fluid") = {1};
