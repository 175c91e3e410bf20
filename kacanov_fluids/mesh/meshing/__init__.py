"""Gmsh meshes a geometry. This runs in a child process, without MPI."""
