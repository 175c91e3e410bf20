"""An estimate of the error that the mesh causes. docs/accuracy.md derives it."""
