"""How far the answers can be trusted on a mesh, and finer meshes where they cannot."""
