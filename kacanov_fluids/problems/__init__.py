"""The problems, their boundary conditions, and their discrete equations.

weak_form.py states the problem. A user's `Problem` holds a `Model`, with the spaces and the
constraints, from which each solve makes its `Equations`.
"""
