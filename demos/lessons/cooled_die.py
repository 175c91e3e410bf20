"""A melt in a die: without heat, between insulated walls, and between cooled ones."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import kacanov_fluids as kf

# --8<-- [start:heat]
die = kf.read_mesh(Path(__file__).with_name("round_die.geo"), scale=1e-3)
melt = kf.rheology.carreau(eta_0=8000, eta_inf=0, relaxation_time=0.2, n=0.4)
melt = melt.shifted("arrhenius", activation_energy=45e3, reference=473.15)
walls = {
    "insulated": kf.NoSlip(),
    "cooled": kf.NoSlip(heat_transfer={"coefficient": 2000, "ambient": 443.15}),
}
inlet, solutions = kf.Pressure(4e6, temperature=473.15), {}
for name, wall in walls.items():
    problem = kf.Stokes(
        die,
        melt,
        boundaries={"inlet": inlet, "outlet": kf.Pressure(0), "default": wall},
        axisymmetric=True,
        density=900,
        heat=kf.Heat(conductivity=0.2, heat_capacity=2300),
    )
    solution = solutions[name] = kf.solve(problem, accuracy=0.01)
    leaving = solution.boundaries["outlet"].mean_temperature
    lost = solution.boundaries["default"].heat_flow
    print(f"{name:10}{1e9 * solution.throughput:5.0f} mm³/s  {leaving:.2f} K  {lost:.2f} W")
# --8<-- [end:heat]

ends = {"inlet": kf.Pressure(4e6), "outlet": kf.Pressure(0), "default": kf.NoSlip()}
isothermal = kf.solve(kf.Stokes(die, melt, boundaries=ends, axisymmetric=True))
print(f"{'no heat':10}{1e9 * isothermal.throughput:5.0f} mm³/s")

figure, (warmth, speed) = plt.subplots(1, 2, figsize=(8, 3.5), layout="constrained")
across = np.linspace([0.018, 0], [0.018, 1.5e-3], 200)
for name, solution in (solutions | {"no heat": isothermal}).items():
    found = solution.sample(across)
    speed.plot(1e3 * across[:, 1], 1e3 * found.velocity[:, 0], label=name)
    if found.temperature is not None:
        warmth.plot(1e3 * across[:, 1], found.temperature)
warmth.set(xlabel="radius (mm)", ylabel="temperature (K)")
speed.set(xlabel="radius (mm)", ylabel="speed (mm/s)")
speed.legend()
figure.savefig("cooled_die.png", dpi=120)
