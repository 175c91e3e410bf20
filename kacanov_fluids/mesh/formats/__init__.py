"""Readers of mesh and surface files. They run in a child process, and need no MPI."""
