"""Gmsh meshes a geometry, or opens a file of its own. This runs in a child process, without MPI."""
