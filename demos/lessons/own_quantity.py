"""Where a die heats the melt, and where it stretches it, from `solution.forms`."""

import kacanov_fluids as kf

# isort: split
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import ufl
from dolfinx import fem, plot

die = kf.read_mesh(Path(__file__).with_name("round_die.geo"), scale=1e-3, refine=1)
melt = kf.rheology.carreau(eta_0=2000, eta_inf=0, relaxation_time=0.05, n=0.4)
boundaries = {"inlet": kf.FlowRate(2e-7), "outlet": kf.Pressure(0), "default": kf.NoSlip()}
solution = kf.solve(kf.Stokes(die, melt, boundaries=boundaries, axisymmetric=True))

# --8<-- [start:integral]
forms, (x, y) = solution.forms, ufl.SpatialCoordinate(die.mesh)
heating = ufl.inner(forms.stress, forms.strain_rate)  # W/m³


def integral(density):
    form = fem.form(density * 2 * np.pi * y * forms.dx)
    return die.mesh.comm.allreduce(fem.assemble_scalar(form))


heat, in_land = integral(heating), integral(ufl.conditional(x > 0.013, heating, 0))
print(f"{heat:.3f} W, of which {in_land / heat:.0%} in the land")
# --8<-- [end:integral]

# --8<-- [start:field]
spin = ufl.skew(ufl.grad(solution.velocity))
e, w = (ufl.sqrt(ufl.inner(each, each)) for each in (forms.strain_rate, spin))
cells = fem.functionspace(die.mesh, ("DG", 0))
mixing = fem.Function(cells)
mixing.interpolate(fem.Expression(e / (e + w), cells.element.interpolation_points))
# --8<-- [end:field]

figure, axes = plt.subplots(figsize=(8, 3.9), layout="constrained")
rows, _, nodes = plot.vtk_mesh(die.mesh)
nodes, triangles = 1e3 * nodes, rows.reshape(-1, 4)[:, 1:]  # each row starts with its length
for side in (1, -1):
    colours = axes.tripcolor(
        nodes[:, 0], side * nodes[:, 1], triangles, facecolors=mixing.x.array, vmin=0.5, vmax=1
    )
axes.set(xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
figure.colorbar(colours, location="top", shrink=0.6, label="0.5 is shear, 1 is extension")
figure.savefig("own_quantity.png", dpi=120)
