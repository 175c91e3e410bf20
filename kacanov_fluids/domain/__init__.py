"""Meshes with named parts, and points on them at which data are sampled."""
