// A quarter of a coat-hanger die for a sheet, in millimetres. The melt runs along x, the sheet is
// wide along y, and the gap is across z. The planes y = 0 and z = 0 are mirrors.
SetFactory("OpenCASCADE");
half_width = 140;  feed = 25;  feed_radius = 9.5;
centre_radius = 8;  edge_radius = 3.5;  sweep = 34;  // the manifold narrows, and sweeps forward
preland = 46;  taper = 4;  land = 16;  preland_gap = 2.4;  lip_gap = 1.4;
lip = preland + taper + land;

// The slot, seen from the side. All of it that lies behind the manifold's axis is cut away.
xs() = {0, lip, lip, preland + taper, preland, 0};
zs() = {0, 0, lip_gap / 2, lip_gap / 2, preland_gap / 2, preland_gap / 2};
For k In {0:5}
  Point(k + 1) = {xs(k), 0, zs(k)};
EndFor
For k In {1:6}
  Line(k) = {k, k % 6 + 1};
EndFor
Curve Loop(1) = {1:6};  Plane Surface(1) = {1};
Extrude {0, half_width, 0} { Surface{1}; }
Box(2) = {-2 * sweep, -half_width, -1, 2 * sweep, 3 * half_width, 2 + preland_gap};
Rotate {{0, 0, 1}, {0, 0, 0}, -Atan(sweep / half_width)} { Volume{2}; }
BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };

// The manifold juts out at both ends, until the quarter is cut from the whole.
jut = (centre_radius - edge_radius) / 10;
Cone(4) = {-sweep / 10, -half_width / 10, 0, 1.2 * sweep, 1.2 * half_width, 0,
           centre_radius + jut, edge_radius - jut};
Cylinder(5) = {-feed, 0, 0, feed, 0, 0, feed_radius};
BooleanUnion(6) = { Volume{3}; Delete; }{ Volume{4, 5}; Delete; };
Box(7) = {-feed - 1, 0, 0, feed + lip + 2, half_width, 2 * feed_radius};
BooleanIntersection(8) = { Volume{6}; Delete; }{ Volume{7}; Delete; };

// The cells follow the shape and not the gap, so they are flat. `accuracy` does the rest.
Mesh.MeshSizeMax = 20;  Mesh.MeshSizeFromCurvature = 8;  Mesh.MeshSizeExtendFromBoundary = -3;
Mesh.ElementOrder = 2;

near = 0.01;  far = 999;
Physical Surface("inlet") = Surface In BoundingBox{-far, -far, -far, near - feed, far, far};
Physical Surface("lip") = Surface In BoundingBox{lip - near, -far, -far, far, far, far};
Physical Surface("mirror") = Surface In BoundingBox{-far, -far, -far, far, near, far};
Physical Surface("mirror") += Surface In BoundingBox{-far, -far, -far, far, far, near};
Physical Volume("melt") = {8};
