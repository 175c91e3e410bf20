"""A distributed mesh with its names and its true geometry, and how its cells are divided."""
