"""Blood in a small, bent artery with a stenosis. The script first makes the STL file."""

import meshio
import numpy as np

import kacanov_fluids as kf

# --8<-- [start:surface]
# Rings of points around an arc, in millimetres, joined by triangles. The ends stay open.
rings, around, length, bend = 61, 48, 8.0, 8.0
s, angle = np.meshgrid(np.linspace(0, length, rings), np.arange(around) * 2 * np.pi / around)
radius = 0.5 - 0.2 * np.exp(-((s - length / 2) ** 2))
arm = bend + radius * np.cos(angle)
x = np.stack([arm * np.sin(s / bend), arm * np.cos(s / bend) - bend, radius * np.sin(angle)], -1)
here = np.arange(around * rings).reshape(around, rings)
beside = np.roll(here, 1, axis=0)
quads = np.stack([here[:, :-1], here[:, 1:], beside[:, 1:], beside[:, :-1]], -1).reshape(-1, 4)
triangles = np.vstack([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])
meshio.write_points_cells("vessel.stl", x.reshape(-1, 3), {"triangle": triangles})
# --8<-- [end:surface]

# --8<-- [start:flow]
ends = {"inlet": [0, 0, 0], "outlet": 1e-3 * x[:, -1].mean(axis=0)}
vessel = kf.read_mesh("vessel.stl", scale=1e-3, boundaries=ends)
blood = kf.rheology.carreau(eta_0=0.056, eta_inf=0.00345, relaxation_time=3.313, n=0.3568)
boundaries = {"inlet": kf.FlowRate(2e-9), "outlet": kf.Pressure(0), "default": kf.NoSlip()}
solution = kf.solve(kf.Stokes(vessel, blood, boundaries=boundaries, density=1060))

print(f"Pressure drop {solution.pressure_drop:.3g} Pa, mesh error {solution.mesh_error:.1%}")
print(f"Reynolds number {solution.reynolds_number:.2g}, inertia ratio {solution.inertia_ratio:.2g}")
solution.save("vessel")
# --8<-- [end:flow]
