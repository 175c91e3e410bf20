"""Run the cases in this folder with the defaults, and print ours beside the published figures."""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyvista
from scipy.optimize import brentq

EXAMPLES = Path(__file__).parents[2] / "kacanov_fluids/cli/examples"
# The velocity along x at x = 0.5 and y = 0, 0.05, ..., 1.
CAVITY = """
0 -0.0005 -0.0009 -0.0013 -0.0018 -0.0026 -0.0038 -0.0063 -0.0151 -0.041 -0.0797 -0.1094 -0.11
-0.0978 -0.084 -0.0698 -0.055 -0.0393 0.0187 0.3647 1
"""


def boundary(results, name):
    return json.loads((results / "summary.json").read_text())["boundaries"][name]


def drag(factor):
    return lambda results: factor * boundary(results, "obstacle")["force"][0]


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
    ours = np.genfromtxt(results / "centre.csv", delimiter=",", names=True)["velocity_x"]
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
        exact = speed(c, np.hypot(x, y)) / np.hypot(x, y) * [-y, x, 0 * x]
        return 1 + np.linalg.norm(fields["velocity"] - exact.T, axis=1).max()

    return [
        ("torque", lambda results: -boundary(results, "inner")["torque"][0], 2 * np.pi * c, 1e-3),
        ("1 + profile's error", profile, 1, 1e-3),
    ]


# For each case: what is measured, how, the published or exact figure, and the allowed deviation.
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
}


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
        if subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode:
            print(f"{name:18}FAILED")
            missed += 1
            continue
        summary = json.loads((results / "summary.json").read_text())
        for what, measure, published, allowed in CHECKS[name]:
            ours = measure(results)
            off = abs(ours / published - 1)
            missed += not off <= allowed
            print(
                f"{name:18}{what:21}{ours:10.6g}{published:11.6g}{off:9.4%}{allowed:9.2%}"
                f"{summary['unknowns']:10,}{summary['steps']:6}",
                "" if off <= allowed else "MISSED",
                flush=True,
            )
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
