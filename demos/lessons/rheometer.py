"""What a rheometer reads off a shear-thinning fluid, with a cone and with parallel plates."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import kacanov_fluids as kf

radius, gap = 25e-3, 1e-3  # at the rim, as in the two .geo files
rim_rates, readings = np.geomspace(0.1, 1000, 9), {"cone": [], "plates": []}

# --8<-- [start:torques]
melt = kf.rheology.carreau(eta_0=2000, eta_inf=0, relaxation_time=0.5, n=0.3)
for tool, factor in (("cone", 3 / 2), ("plates", 2)):
    section = kf.read_mesh(Path(__file__).with_name(f"{tool}.geo"), scale=1e-3)
    for rate in rim_rates:
        rotor = kf.Rotating(rate * gap / radius)
        boundaries = {"rotor": rotor, "rim": kf.Traction(), "default": kf.NoSlip()}
        solution = kf.solve(kf.Stokes(section, melt, boundaries=boundaries, axisymmetric=True))
        (torque,) = solution.boundaries["stator"].torque
        readings[tool].append(factor * torque / (np.pi * radius**3) / rate)  # as if Newtonian
    print(f"{tool}: {torque:.4f} N m, read as {readings[tool][-1]:.2f} Pa s at {rate:g}/s")
# --8<-- [end:torques]

true = 2000 * (1 + (0.5 * rim_rates) ** 2) ** -0.35
figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
for tool, viscosities in readings.items():
    axes.semilogx(rim_rates, viscosities / true, "o-", label=tool)
axes.axhline(4 / 3.3, linestyle=":", color="grey", label="power law: 4/(3 + n)")
axes.set(xlabel="shear rate at the rim (1/s)", ylabel="reading ÷ true viscosity")
axes.legend()
figure.savefig("rheometer.png", dpi=120)
