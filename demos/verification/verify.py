"""Run the cases in this folder with the defaults, and print ours beside the published figures."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import developed_heat as exact
import numpy as np
import pyvista
from scipy.optimize import brentq

EXAMPLES = Path(__file__).parents[2] / "kacanov_fluids/cli/examples"
# The velocity along x at x = 0.5 and y = 0, 0.05, ..., 1.
CAVITY = """
0 -0.0005 -0.0009 -0.0013 -0.0018 -0.0026 -0.0038 -0.0063 -0.0151 -0.041 -0.0797 -0.1094 -0.11
-0.0978 -0.084 -0.0698 -0.055 -0.0393 0.0187 0.3647 1
"""
# On the FDA nozzle's axis: x in mm, and the mean and the deviation of the measured speeds in m/s.
NOZZLE = """
-88 0.0871 0.0040  -64 0.0878 0.0018  -48 0.1995 0.0206  -42 0.3786 0.0019  -20 0.6804 0.0228
-8 0.7333 0.0302  0 0.7280 0.0216  8 0.7257 0.0191  16 0.7032 0.0223  24 0.6671 0.0111
32 0.6378 0.0110  40 0.6246 0.0136  48 0.6146 0.0152  60 0.5367 0.0565  80 0.4591 0.0410
"""


def summary(results):
    return json.loads((results / "summary.json").read_text())


def boundary(results, name):
    return summary(results)["boundaries"][name]


def line(results, name):
    return np.genfromtxt(results / f"{name}.csv", delimiter=",", names=True)


def drag(factor, axis=0):
    return lambda results: factor * boundary(results, "obstacle")["force"][axis]


def front_to_back(results):
    probes = summary(results)["probes"]
    return probes["front"]["pressure"] - probes["back"]["pressure"]


def extreme(which, name, column):
    return lambda results: which(line(results, name)[column])


def reversal(number):
    """Where the flow along the axis changes its sign."""

    def place(results):
        axis = line(results, "axis")
        changes = np.flatnonzero(np.diff(np.sign(axis["velocity_x"])))
        return axis["x"][changes[number] :][:2].mean() if len(changes) == 2 else np.nan

    return place


def nozzle_profile(results):
    """1 + our distance from the measured speeds, over their scatter. Both are relative and RMS."""
    x, mean, deviation = np.array(NOZZLE.split(), float).reshape(-1, 3).T
    axis = line(results, "axis")
    ours = np.interp(x / 1000, axis["x"], axis["velocity_x"])
    return 1 + np.linalg.norm(ours / mean - 1) / np.linalg.norm(deviation / mean)


def surface_speed(results):
    """The largest velocity along x on the ice's surface, which falls by 0.5°."""
    fields = pyvista.read(results / "fields.vtu")
    height = fields.points[:, 2 if fields.points[:, 2].any() else 1]
    on_top = np.abs(height + fields.points[:, 0] * np.tan(np.radians(0.5))) < 1e-3
    return fields["velocity"][on_top, 0].max()


def fastest(results):
    """The largest velocity along x, which the glaciers that slide have at their surface."""
    return pyvista.read(results / "fields.vtu")["velocity"][:, 0].max()


def cavity_profile(results):
    """1 + the largest difference from Bleyer et al. (2015), as the lid moves at 1."""
    ours = line(results, "centre")["velocity_x"]
    return 1 + np.abs(ours - np.array(CAVITY.split(), float)).max()


def couette(friction):
    """The exact torque and speed, for K = 1 and n = ½. The shear stress is c/r²."""

    def speed(c, r):
        return r * (c / (8 * friction) + c**2 / 4 * (r**-4.0 - 2**-4))

    c = brentq(lambda c: speed(c, 1) - 1, 0, 10, xtol=1e-14)

    def profile(results):
        """1 + the largest error of the velocity at any node, as the inner wall moves at 1."""
        fields = pyvista.read(results / "fields.vtu")
        x, y, _ = fields.points.T
        known = speed(c, np.hypot(x, y)) / np.hypot(x, y) * [-y, x, 0 * x]
        return 1 + np.linalg.norm(fields["velocity"] - known.T, axis=1).max()

    return [
        ("torque", lambda results: -boundary(results, "inner")["torque"][0], 2 * np.pi * c, 1e-3),
        ("1 + profile's error", profile, 1, 1e-3),
    ]


def cooled_pipe(results):
    """Along the last 120 radii the excess decays like exp(-Nu x/500), as ρc = 500."""
    leaving, lost = boundary(results, "outlet")["mean_temperature"], boundary(results, "last")
    return 500 / 120 * np.log(1 + lost["heat_flow"] / (500 * np.pi * leaving))


def heated_pipe(results):
    """The mean by flow rises evenly along the last stretch, and the flux is 1."""
    wall, leaving = boundary(results, "last"), boundary(results, "outlet")["mean_temperature"]
    return 2 / (wall["mean_temperature"] - leaving - wall["heat_flow"] / (2 * 500 * np.pi))


def sheared_pipe(results):
    wall, leaving = boundary(results, "last"), boundary(results, "outlet")["mean_temperature"]
    return 2 * wall["heat_flow"] / wall["area"] / leaving


def nusselt_numbers(measure, known):
    indices = {"1": 1, "1/2": 1 / 2, "1/3": 1 / 3}
    return [(f"Nusselt, n = {name}", measure, known(n), 1e-3) for name, n in indices.items()]


def hottest(results):
    return summary(results)["max_temperature"]


def rise(results):
    return boundary(results, "outlet")["mean_temperature"] - 473.15


# For each case: what is measured, how, the published or exact figure, and the allowed deviation.
# A sweep has one for each run.
CHECKS = {
    "cylinder": [("drag / (η U)", drag(2), 132.36, 5e-4)],
    "sphere": [("drag / Stokes's", drag(1 / (6 * np.pi)), 5.9474, 5e-4)],
    "sphere_3d": [("drag / Stokes's", drag(4 / (6 * np.pi)), 5.9474, 1e-2)],
    "couette": couette(np.inf),
    "couette_friction": couette(1),
    "ismip_hom_b5": [("surface speed, m/a", surface_speed, 11.69, 5e-3)],
    "ismip_hom_b20": [("surface speed, m/a", surface_speed, 46.40, 5e-3)],
    "ismip_hom_b80": [("surface speed, m/a", surface_speed, 94.78, 5e-3)],
    "ismip_hom_a80": [("surface speed, m/a", surface_speed, 88.48, 1.5e-2)],
    "ismip_hom_c80": [("surface speed, m/a", fastest, 60.32, 1.5e-2)],
    "ismip_hom_e2": [("surface speed, m/a", fastest, 100.74, 5e-2)],
    "die": [("flow rate", lambda results: boundary(results, "outlet")["flow_rate"], 9.09e-7, 1e-2)],
    "bingham_cavity": [("1 + profile's error", cavity_profile, 1, 4e-2)],
    "dfg": [
        ("drag coefficient", drag(500), 5.57953523384, 1e-4),
        ("lift coefficient", drag(500, 1), 0.010618948146, 5e-3),
        ("pressure difference", front_to_back, 0.11752016697, 1e-3),
    ],
    "cavity": [
        ("least u", extreme(min, "vertical", "velocity_x"), -0.388570, 2e-3),
        ("largest v", extreme(max, "horizontal", "velocity_y"), 0.376945, 2e-3),
        ("least v", extreme(min, "horizontal", "velocity_y"), -0.527077, 2e-3),
    ],
    "fda_nozzle": [("1 + error ÷ scatter", nozzle_profile, 1, 1)],
    "rotating_lid": [
        ("bubble's start", reversal(0), 0.671, 1e-2),
        ("bubble's end", reversal(1), 0.831, 1e-2),
    ],
    "pipe_cooled": nusselt_numbers(cooled_pipe, exact.nusselt_of_a_fixed_temperature),
    "pipe_heated": nusselt_numbers(heated_pipe, exact.nusselt_of_a_fixed_flux),
    "pipe_sheared": nusselt_numbers(sheared_pipe, exact.nusselt_of_shear),
    "couette_warm": [
        (f"hottest, Na = {nahme}", hottest, exact.couette_at_a_speed(nahme), 1e-3)
        for nahme in (1, 8, 80)
    ],
    "couette_stressed": [("hottest", hottest, exact.couette_at_a_stress(3.5), 1e-3)],
    "couette_runaway": [],
    "ice_slab": [("bed's temperature", hottest, exact.ice_slab(), 1e-3)],
    "adiabatic": [("mean rise, K", rise, 5e6 / (900 * 2300), 1e-3)],
}
NO_STEADY_STATE = {"couette_runaway": "Thermal runaway"}  # these must exit 3, with these words


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(CHECKS)} (default: all)")
    parser.add_argument("--ranks", default="2")
    parser.add_argument("--output", type=Path, default=Path("results/verification"))
    parser.add_argument("--no-pictures", action="store_true")
    flags, missed = parser.parse_args(), 0
    if unknown := set(flags.cases) - set(CHECKS):
        parser.error(f"unknown cases: {', '.join(unknown)}")
    mpirun = Path(sys.executable).with_name("mpirun")
    print(
        f"{'case':18}{'figure':21}{'ours':>10}{'published':>11}"
        f"{'off by':>9}{'allowed':>9}{'unknowns':>10}{'steps':>6}"
    )
    for name in flags.cases or CHECKS:
        case, results = Path(__file__).with_name(f"{name}.toml"), flags.output / name
        case = case if case.exists() else EXAMPLES / case.name
        command = [
            mpirun if mpirun.exists() else "mpirun",
            "-n",
            flags.ranks,
            sys.executable,
            "-m",
            "kacanov_fluids",
        ]
        command += ["run", case, "--output", results, *["--no-pictures"] * flags.no_pictures]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        words = NO_STEADY_STATE.get(name, "")
        if done.returncode != (3 if words else 0) or words not in done.stderr:
            print(f"{name:18}FAILED, with exit code {done.returncode}. {done.stderr}")
            missed += 1
            continue
        print(done.stderr * (not words), end="", file=sys.stderr)
        if words:
            print(f"{name:18}exits 3, as it should: {words}")
        folders = sorted(results.glob("run-*")) or [results] * len(CHECKS[name])
        for folder, (what, measure, published, allowed) in zip(folders, CHECKS[name], strict=True):
            ours, run = measure(folder), summary(folder)
            off = abs(ours / published - 1)
            missed += not off <= allowed
            print(
                f"{name:18}{what:21}{ours:10.6g}{published:11.6g}{off:9.4%}{allowed:9.2%}"
                f"{run['unknowns']:10,}{run['steps']:6}",
                "" if off <= allowed else "MISSED",
                flush=True,
            )
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
