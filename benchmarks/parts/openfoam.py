"""OpenFOAM ÷ us to a true error on the contraction, as whole processes on one core.

We are given that error as `accuracy`, with our forms compiled. OpenFOAM is told the answer: trial
runs, which are not timed, find its cheapest mesh and count of iterations. An error that it only
passes through, on its way to a larger one, does not count as reached.
"""

import tempfile
from pathlib import Path

import foam_contraction
import simple_foam
from matplotlib.figure import Figure
from processes import Failure, median
from record import shown
from solvers import contraction

from . import dies


def settled_at(error, errors):
    """The fewest iterations from which on the error is met, for a quarter of the trial at least."""
    counts = sorted(errors)
    missed = [count for count in counts if errors[count] > error]
    first = next((count for count in counts if count > max(missed, default=0)), None)
    return first if first and first <= 0.75 * counts[-1] else None


def cheapest_openfoam(flow, case, error, trials, flags):
    """`trials` has each level's errors so far. Finer levels are tried until one is enough."""
    runs = []
    for level in case.RELAXATION:
        if level not in trials and not runs:
            answers = simple_foam.trial(case, level, flags.timeout)
            trials[level] = {count: flow.true_error(each) for count, each in answers.items()}
        if level in trials and len(runs) < 2 and (count := settled_at(error, trials[level])):
            run = case, level, count, flags.timeout
            runs.append(median(simple_foam.timed(*run) for _ in range(flags.repeats or 1)))
    if not runs:
        raise Failure(f"OpenFOAM does not reach {error:g} on any of its meshes.")
    best = min(runs, key=lambda run: run["seconds"])
    return best | {"true_error": flow.true_error(best["answer"])}


def ours(flow, accuracy, flags):
    with tempfile.TemporaryDirectory() as folder:
        run = dies.timed(flow.write_case(Path(folder), accuracy), flags)
    if not run["converged"] or (error := flow.true_error(run[flow.ANSWER])) > accuracy:
        raise Failure(f"We missed accuracy = {accuracy:g}: {run}")
    return run | {"accuracy": accuracy, "true_error": error}


def raced(flow, case, errors, flags):
    """`flow` is our module for the problem, and `case` OpenFOAM's."""
    simple_foam.require()
    races, figures, trials = {}, {}, {}
    for error in sorted(errors):  # the trials for the least serve the others
        theirs, us = cheapest_openfoam(flow, case, error, trials, flags), ours(flow, error, flags)
        race = races[title := f"{100 * error:g}%"] = {"OpenFOAM": theirs, "us": us}
        for run in race.values():
            print(f"  {label(run):52}{run['seconds']:7.1f} s, off by {run['true_error']:.3%}")
        figures |= shown({f"OpenFOAM ÷ us, to {title}": theirs["seconds"] / us["seconds"]})
    return figures | {"races": races, "trials": trials}


def measure(flags):
    return raced(contraction, foam_contraction, flags.size.race_errors, flags)


def label(run):
    if "accuracy" in run:
        return f"kacanov_fluids, accuracy = {run['accuracy']:g}"
    return f"OpenFOAM, {run['cells']:,} cells, {run['iterations']} iterations"


def plot(results, folder):
    races = results["races"]
    figure = Figure(figsize=(8, 0.4 + 1.5 * len(races)), layout="constrained")
    panels = figure.subplots(len(races), sharex=True, squeeze=False)[:, 0]
    for axes, (title, race) in zip(panels, reversed(races.items()), strict=True):
        rows, seconds = range(len(race)), [run["seconds"] for run in race.values()]
        bars = axes.barh(rows, seconds, color=["C7", "C0"])
        axes.bar_label(bars, fmt="%.1f s", padding=3)
        axes.set_yticks(rows, map(label, race.values()))
        axes.set(title=f"To a true error of {title}", xmargin=0.15)
        axes.invert_yaxis()
    panels[-1].set_xlabel("seconds, whole processes on one core")
    figure.savefig(folder / "openfoam.png", dpi=100)
