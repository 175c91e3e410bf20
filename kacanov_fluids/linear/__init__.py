"""Direct and multigrid solvers for saddle-point matrices. This package knows no fluid."""
