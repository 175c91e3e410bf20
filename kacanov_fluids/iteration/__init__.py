"""The nonlinear iteration. Read loop.py, and then step.py, energy.py, factors.py and bound.py.

The numbers of equations and theorems are those of Heid and Süli's preprint, as docs/method.md says.
"""
