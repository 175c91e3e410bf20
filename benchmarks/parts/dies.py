"""The release ÷ us on dies at an accuracy of 1%, as whole processes on one core.

A release that runs out of time or memory, or stops short of the accuracy, gives only a least ratio.
"""

import shutil
import tempfile
import time
from pathlib import Path

import release
from command_line import whole_run
from processes import ROOT, Failure, Killed, median, python, run
from record import shown

EXAMPLES, DIES = ROOT / "kacanov_fluids/cli/examples", ROOT / "benchmarks/dies"
EXPORT = "import gmsh, sys; gmsh.initialize(); gmsh.open(sys.argv[1]); gmsh.write(sys.argv[2])"
SOLIDS = {  # Python's arguments that write each die's STEP file
    "tutorial": [ROOT / "demos/lessons/sample_files.py"],
    "coat-hanger": ["-c", EXPORT, EXAMPLES / "coat-hanger.geo", "coat-hanger.step"],
    "steps": ["-c", EXPORT, DIES / "steps.geo", "steps.step"],
}
# The dissipations with their bars, from our own runs at accuracy = 0.0025, 0.001, 0.002 and 0.005.
FINER = {
    "die": (0.9075, 0.0018),
    "tutorial": (0.18348, 0.00011),
    "coat-hanger": (10.106, 0.014),
    "steps": (20.03, 0.09),
}
SHORT = 60  # seconds: the compiler may have had a part in such a run, so it is run again


def as_step_files(folder, names):
    """The case files of these dies, each beside its STEP file."""
    for name in names:
        run([*python(), *SOLIDS[name]], 60, folder=folder)
    return [Path(shutil.copy(DIES / f"{name}.toml", folder)) for name in names]


def timed(case, flags, variables=None):
    def once():
        options = {"timeout": flags.timeout, "variables": variables, "one_core": True}
        began = time.perf_counter()
        try:
            return whole_run(case, "--no-pictures", **options)
        except Killed:
            return {"seconds": time.perf_counter() - began, "converged": False}

    if (first := once())["seconds"] >= min(SHORT, flags.timeout) or flags.quick:
        return first
    return median(once() for _ in range(flags.repeats or 1))


def compared(name, released, us, finer=None):
    """The figures of one die. Our bar must reach those of the release and of a `finer` run."""
    if not us["converged"]:
        raise Failure(f"{name} did not reach its accuracy.")
    others = [finer, released["converged"] and (released["dissipation"], released["bar"])]
    for value, bar in filter(None, others):
        if abs(value - us["dissipation"]) > bar + us["bar"]:
            raise Failure(f"The error bars of {name} do not overlap: {value} ± {bar}, and {us}.")
    figures = {key: us[key] for key in ("seconds", "GB", "unknowns", "dissipation")}
    figures["its bar, %"] = 100 * us["bar"] / us["dissipation"]
    if finer:
        figures["off a finer run's, %"] = 100 * abs(us["dissipation"] / finer[0] - 1)
    ending = "" if released["converged"] else ", unfinished"
    figures |= {f"released, {k}{ending}": released[k] for k in ("seconds", "GB") if k in released}
    ratio = "released ÷ us" if released["converged"] else "released ÷ us, at least"
    figures[ratio] = released["seconds"] / us["seconds"]
    return {f"{name}: {key}": value for key, value in figures.items()}


def measure(flags):
    results = {"runs": (runs := {})}
    with tempfile.TemporaryDirectory() as folder, release.exported() as variables:
        # The first, a short one, also compiles the release's forms for the long ones.
        own = [
            EXAMPLES / f"{flags.size.example}.toml",
            *as_step_files(Path(folder), flags.size.dies),
        ]
        cases = {case.stem: case for case in own}
        cases |= {f"{c.parent.name}/{c.stem}": c for c in map(Path.resolve, flags.dies or [])}
        for name, case in cases.items():
            try:
                runs[name] = {"us": timed(case, flags), "released": timed(case, flags, variables)}
                results |= shown(compared(name, **runs[name], finer=FINER.get(name)))
            except Failure as failure:  # the other dies' long runs are not lost
                print(f"  {name} has no result: {failure}", flush=True)
                results["failure"] = f"{name}: {failure}"
    return results
