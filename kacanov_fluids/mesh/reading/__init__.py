"""`read_mesh`: from the contents of any file to a `Domain` on all ranks."""
