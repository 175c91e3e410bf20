"""A die's curve of flow against pressure. Each solve starts from the one before."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import kacanov_fluids as kf

# --8<-- [start:sweep]
die = kf.read_mesh(Path(__file__).with_name("round_die.geo"), scale=1e-3)
melt = kf.rheology.carreau(eta_0=2000, eta_inf=0, relaxation_time=0.05, n=0.4)

flow_rates, solutions, solution = np.geomspace(1e-9, 1e-5, 9), [], None
for flow_rate in flow_rates:
    boundaries = {"inlet": kf.FlowRate(flow_rate), "outlet": kf.Pressure(0), "default": kf.NoSlip()}
    problem = kf.Stokes(die, melt, boundaries=boundaries, axisymmetric=True)
    solution = kf.solve(problem, initial=solution)
    solutions.append(solution)
    print(f"{flow_rate:.2e} m³/s  {solution.pressure_drop:.3e} Pa  {len(solution.history)} steps")
# --8<-- [end:sweep]

figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
bar, flow = np.array([each.pressure_drop for each in solutions]) / 1e5, flow_rates * 1e9
axes.loglog(bar, flow, "o-", label="the melt")
axes.loglog(bar, flow[0] * bar / bar[0], ":", label="Newtonian: slope 1")
axes.loglog(bar[3:], flow[-1] * (bar[3:] / bar[-1]) ** 2.5, "--", label="power law: slope 1/n")
axes.set(xlabel="pressure drop (bar)", ylabel="flow rate (mm³/s)")
axes.legend()
figure.savefig("die_curve.png", dpi=120)
