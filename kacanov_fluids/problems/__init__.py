"""The problems, their boundary conditions, and their discrete equations.

balance.py states the physics, with the strain rate of kinematics.py. A user's `Problem` holds a
`Model`, with the spaces and the constraints, from which each solve makes its `Equations`.
"""
