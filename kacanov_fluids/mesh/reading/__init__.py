"""`read_mesh`: choose a file's reader, and make what it finds a `Domain` on all ranks."""
