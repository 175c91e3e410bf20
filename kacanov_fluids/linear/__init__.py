"""Direct and multigrid solvers for saddle-point matrices. This package knows no fluid.

system.py has the matrix, and subspace.py the constraints on its unknowns. solver.py runs the GMRES
of krylov.py, preconditioned by direct.py or multigrid.py. The rest assembles and stores.
"""
