"""The nonlinear iteration. Read step.py, bound.py, loop.py and factors.py, in this order.

The numbers of equations and theorems are those of Heid and Süli's preprint, as docs/method.md says.
"""
