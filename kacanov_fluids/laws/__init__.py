"""Viscosity laws in the paper's form: stress = μ(|e|²) e. They know no mesh and no solver.

A user's `Law` holds a `Definition`, which has the formulas and their data. Sampled at some points,
that gives a `Viscosity`, which the solver evaluates with NumPy.
"""
