"""Eyring's fluid, which the package does not have, in a channel."""

import kacanov_fluids as kf

# isort: split
from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx.mesh import create_rectangle

# --8<-- [start:law]
eta_0, lam = 2.0, 0.5


def mu(x, t):
    s = ufl.sqrt(lam**2 * 2 * t + 1e-12)  # λγ̇, kept off zero, where the quotient is 0/0
    return 2 * eta_0 * ufl.ln(s + ufl.sqrt(s * s + 1)) / s


eyring = kf.Law(mu)
# --8<-- [end:law]

# --8<-- [start:flow]
mesh = create_rectangle(MPI.COMM_WORLD, [[0, -1], [1, 1]], [4, 40])
channel = kf.Domain(mesh, {"in": lambda x: x[0] < 1e-9, "out": lambda x: x[0] > 1 - 1e-9})
across = np.linspace([0.5, -1], [0.5, 1], 21)
profiles = {}
for drop in (1, 12, 24):
    boundaries = {"in": kf.Pressure(drop), "out": kf.Pressure(0), "default": kf.NoSlip()}
    solution = kf.solve(kf.Stokes(channel, eyring, boundaries=boundaries))
    profiles[drop] = solution.sample(across).velocity[:, 0]
# --8<-- [end:flow]

figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
y = np.linspace(-1, 1, 200)
for drop, speed in profiles.items():
    k = lam * drop / eta_0
    axes.plot(y, (np.cosh(k) - np.cosh(k * y)) / (np.cosh(k) - 1), "0.6")
    axes.plot(across[:, 1], speed * lam * k / (np.cosh(k) - 1), "o", label=f"G = {drop}")
axes.set(xlabel="y", ylabel="speed ÷ the exact speed at the centre")
axes.legend(title="computed; the lines are exact")
figure.savefig("own_law.png", dpi=120)
