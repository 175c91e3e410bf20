// A cylinder just below the middle of a channel.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2.2, 0.41};  Disk(2) = {0.2, 0.2, 0, 0.05};
BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}
Mesh.ElementOrder = 2;  Mesh.MeshSizeMax = 0.04;  Mesh.MeshSizeFromCurvature = 64;
