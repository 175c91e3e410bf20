"""Balance the example's coat-hanger die, by cutting where the sensitivities say."""

from importlib.resources import files
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import kacanov_fluids as kf

# --8<-- [start:die]
drawing = (files(kf) / "cli/examples/coat-hanger.geo").read_text()
melt = kf.rheology.cross(eta_0=3000, eta_inf=0, relaxation_time=0.15, m=0.7)
boundaries = {
    "inlet": kf.FlowRate(40 / 3600 / 760 / 4),
    "lip": kf.Pressure(0, strips={"along": [0, 1, 0], "count": 10}),
    "mirror": kf.Slip(),
    "default": kf.NoSlip(),
}


def die(cut):
    """With so many millimetres taken from the wall of a manifold that was left too narrow."""
    radii = f"centre_radius = {7.5 + cut};  edge_radius = {3 + cut};"
    Path("die.geo").write_text(drawing.replace("centre_radius = 8;  edge_radius = 3.5;", radii))
    on_faces = {"manifold": [0.017, 0.07, 1e-3 * (5.25 + cut)], "preland": [0.04, 0.04, 1.2e-3]}
    return kf.Stokes(
        kf.read_mesh("die.geo", scale=1e-3, boundaries=on_faces), melt, boundaries=boundaries
    )


# --8<-- [end:die]

# --8<-- [start:steps]
figure, cut, solutions = "boundaries.lip.imbalance", 0.0, {}
for _ in range(4):
    solution = solutions[cut] = kf.solve(die(cut), accuracy=0.05, sensitivities=[figure])
    imbalance, slopes = solution.boundaries["lip"].imbalance, solution.sensitivities[figure]
    manifold, preland = (1e-3 * slopes[f"offset.{face}"] for face in ("manifold", "preland"))
    print(
        f"cut {cut:.2f} mm: imbalance {imbalance:.4f}, {solution.pressure_drop / 1e5:.1f} bar;"
        f" per mm of the manifold {manifold:+.3f}, of the preland {preland:+.3f}"
    )
    if imbalance < solutions[0].boundaries["lip"].imbalance / 4:
        break
    cut -= 0.7 * imbalance / manifold  # short of Newton's step, as steel cannot be put back
solutions[0].save("first")
# --8<-- [end:steps]

page, axes = plt.subplots(figsize=(7, 4), layout="constrained")
for cut, solution in solutions.items():
    flows = np.array(solution.boundaries["lip"].strip_flow_rates)
    axes.plot(np.arange(7, 140, 14), flows / flows.mean(), "o-", label=f"cut by {cut:.2f} mm")
axes.set(xlabel="from the middle of the lip (mm)", ylabel="a strip's flow ÷ the mean")
axes.legend()
page.savefig("balance.png", dpi=120)
