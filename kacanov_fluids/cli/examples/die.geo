// An extrusion die, in millimetres: a round barrel that tapers into a flat slit. x runs along it.
SetFactory("OpenCASCADE");
radius = 5;  barrel = 6;  taper = 8;  land = 6;  width = 8;  gap = 2;
Mesh.MeshSizeMax = 1.2;

Cylinder(1) = {0, 0, 0, barrel, 0, 0, radius};
Cone(2) = {barrel, 0, 0, taper, 0, 0, radius, radius / 2};
Box(3) = {barrel + taper / 2, -gap / 2, -width / 2, taper / 2 + land, gap, width};
BooleanUnion(4) = { Volume{1}; Delete; }{ Volume{2, 3}; Delete; };
end = barrel + taper + land;
MeshSize{ Point In BoundingBox{barrel + 1, -99, -99, 99, 99, 99} } = 0.6;

inlet() = Surface In BoundingBox{-0.01, -99, -99, 0.01, 99, 99};
outlet() = Surface In BoundingBox{end - 0.01, -99, -99, end + 0.01, 99, 99};
wall() = Abs(Boundary{ Volume{4}; });
wall() -= {inlet(), outlet()};
Physical Surface("inlet") = {inlet()};
Physical Surface("outlet") = {outlet()};
Physical Surface("wall") = {wall()};
Physical Volume("melt") = {4};
