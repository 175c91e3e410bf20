// Half of a pipe with a groove, in millimetres. x is the axis.
SetFactory("OpenCASCADE");
Mesh.MeshSizeMax = 0.6;
Rectangle(1) = {0, 0, 0, 40, 5};
Rectangle(2) = {15, 0, 0, 10, 9};
BooleanUnion{ Surface{1}; Delete; }{ Surface{2}; Delete; }
