// ISMIP-HOM experiment C, in metres: a slab of ice, 80 km square and 1 km thick. x runs downhill.
Point(1) = {0, 0, -1000};
edge() = Extrude{80000, 0, 0}{ Point{1}; Layers{32}; };
bed() = Extrude{0, 80000, 0}{ Curve{edge(1)}; Layers{32}; Recombine; };
ice() = Extrude{0, 0, 1000}{ Surface{bed(1)}; Layers{2}; Recombine; };

Physical Surface("bed") = {bed(1)};
Physical Surface("surface") = {ice(0)};
Physical Surface("right") = {ice(2)};
Physical Surface("downstream") = {ice(3)};
Physical Surface("left") = {ice(4)};
Physical Surface("upstream") = {ice(5)};
Physical Volume("ice") = {ice(1)};
