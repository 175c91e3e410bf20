"""A slab of ice that slides over a sticky patch, in metres, pascals and years."""

import kacanov_fluids as kf

# isort: split
from mpi4py import MPI

import matplotlib.pyplot as plt
import numpy as np
from dolfinx.mesh import create_rectangle

# --8<-- [start:slab]
length, thickness, slope = 20e3, 500.0, np.radians(1)
mesh = create_rectangle(MPI.COMM_WORLD, [[0, 0], [length, thickness]], [80, 6])
sides = {
    "bed": lambda x: np.isclose(x[1], 0),
    "surface": lambda x: np.isclose(x[1], thickness),
    "up": lambda x: np.isclose(x[0], 0),
    "down": lambda x: np.isclose(x[0], length),
}
slab = kf.Domain(mesh, sides)
ice = kf.rheology.glen(rate_factor=1e-16, n=3)
weight = 910 * 9.81 * np.array([np.sin(slope), -np.cos(slope)])
# --8<-- [end:slab]


# --8<-- [start:beds]
def friction(x):
    return 1.5e4 + 4e4 * np.exp(-(((x[0] - length / 2) / 2e3) ** 2))


beds = {
    "Weertman": kf.Slip(friction, exponent=1 / 3),
    "Coulomb": kf.Slip(friction, exponent=1 / 3, max_stress=1.1e5),
}
solutions = {}
for name, bed in beds.items():
    boundaries = {"bed": bed, "surface": kf.Traction(), "up": kf.Periodic("down")}
    solutions[name] = kf.solve(kf.Stokes(slab, ice, force=weight, boundaries=boundaries))
    stress = solutions[name].boundaries["bed"].mean_shear_stress
    print(f"{name}: {len(solutions[name].history)} steps, mean basal stress {stress:.0f} Pa")
# --8<-- [end:beds]

figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
for colour, (name, solution) in zip(("C0", "C1"), solutions.items(), strict=True):
    for y, style, where in ((thickness, "-", "surface"), (0, "--", "bed")):
        points = np.linspace([0, y], [length, y], 200)
        speed = solution.sample(points).velocity[:, 0]
        axes.plot(points[:, 0] / 1e3, speed, colour + style, label=f"{name}, {where}")
axes.set(xlabel="x (km)", ylabel="speed (m/a)", ylim=(0, None))
axes.legend()
figure.savefig("glacier.png", dpi=120)
