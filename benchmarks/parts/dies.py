"""The release ÷ us on dies at an accuracy of 1%, as whole processes on one core.

A release that runs out of time, or stops short of the accuracy, gives only a least ratio.
"""

import shutil
import tempfile
from pathlib import Path

import release
from command_line import whole_run
from processes import ROOT, Failure, median, python, run
from record import shown

EXAMPLES, DIES = ROOT / "kacanov_fluids/cli/examples", ROOT / "benchmarks/dies"
SOLIDS = {"coat-hanger": EXAMPLES, "steps": DIES}  # where each one's script is
EXPORT = "import gmsh, sys; gmsh.initialize(); gmsh.open(sys.argv[1]); gmsh.write(sys.argv[2])"
SHORT = 60  # seconds: the compiler may have had a part in such a run, so it is run again


def as_step_files(folder, names):
    """The case files of these dies, each beside its STEP file."""
    for name in names:
        run([*python(), "-c", EXPORT, SOLIDS[name] / f"{name}.geo", folder / f"{name}.step"], 60)
    return [Path(shutil.copy(DIES / f"{name}.toml", folder)) for name in names]


def timed(case, flags, variables=None):
    def once():
        options = {"timeout": flags.timeout, "variables": variables, "one_core": True}
        return whole_run(case, "--no-pictures", **options)

    if (first := once())["seconds"] > SHORT or flags.quick:
        return first
    return median(once() for _ in range(flags.repeats or 1))


def compared(name, released, us):
    if not us["converged"]:
        raise Failure(f"{name} did not reach its accuracy.")
    figures = {f"{name}: {key}": us[key] for key in ("seconds", "GB", "unknowns")}
    if not released["converged"]:
        return figures | {f"{name}: released ÷ us, at least": released["seconds"] / us["seconds"]}
    if abs(released["dissipation"] - us["dissipation"]) > released["bar"] + us["bar"]:
        raise Failure(f"The error bars of {name} do not overlap: {released}, and {us}.")
    return figures | {f"{name}: released ÷ us": released["seconds"] / us["seconds"]}


def measure(flags):
    figures, runs = {}, {}
    with tempfile.TemporaryDirectory() as folder, release.exported() as variables:
        # The first, a short one, also compiles the release's forms for the long ones.
        own = [
            EXAMPLES / f"{flags.size.example}.toml",
            *as_step_files(Path(folder), flags.size.dies),
        ]
        for case in [path.resolve() for path in [*own, *(flags.dies or [])]]:
            name = case.parent.name if case.stem == "case" else case.stem
            runs[name] = {"us": timed(case, flags), "released": timed(case, flags, variables)}
            figures |= shown(compared(name, **runs[name]))
    return figures | {"runs": runs}
