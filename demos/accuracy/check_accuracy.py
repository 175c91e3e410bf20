"""Solve flows with known answers, and hold each figure's error bar against its true error.

Each flow runs with no accuracy and at three. It exits with 1 if a bar is too small, a required one
is missing, a figure misses the accuracy, or a run does not converge. It works under mpirun too.
"""

import argparse
import json
import sys
import warnings
from dataclasses import asdict
from pathlib import Path

from judging import CLASSES, judged
from known_flows import ACCURACIES, FLOWS

# isort: split
from mpi4py import MPI

import numpy as np

IS_ROOT = MPI.COMM_WORLD.rank == 0


def say(text):
    if IS_ROOT:
        print(text, flush=True)


def spread(figures):
    """The least, the median and the 90th percentile of bar ÷ true error."""
    ratios = [each.bar / each.error for each in figures if each.is_telling]
    found = np.percentile(ratios, [0, 50, 90]) if ratios else []
    return f"{len(ratios):8}" + "".join(f"{ratio:9.3g}" for ratio in found)


def show_run(run):
    say(
        f"{run.flow:28}{run.accuracy or 'none':>8}{len(run.levels):7}{run.unknowns:10,}"
        f"{run.seconds:8.1f}{spread(run.figures)}"
    )
    for fault in run.faults:
        say(f"    {fault}")


def show_table(runs):
    say(f"\n{'bar ÷ true error':36}accuracy    bars too small  ratios    least   median      90%")
    for title, kinds in CLASSES.items():
        for refined in (True, False):
            figures = [f for run in runs if bool(run.accuracy) == refined for f in run.figures]
            figures = [f for f in figures if f.kind in kinds and f.bar is not None]
            say(
                f"{title:36}{'with' if refined else 'without':>8}{len(figures):8}"
                f"{sum(f.is_too_small for f in figures):10}{spread(figures)}"
            )
    say(f"\n{sum(bool(run.faults) for run in runs)} of {len(runs)} runs have a fault.")


def accuracy(text):
    return None if text == "none" else float(text)


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flows", nargs="*", help=f"of {', '.join(FLOWS)} (default: all)")
    parser.add_argument(
        "--accuracies", nargs="+", type=accuracy, help="such as none 0.05 (default: each flow's)"
    )
    parser.add_argument("--output", type=Path, help="a JSON file for all runs and their figures")
    flags, runs = parser.parse_args(arguments), []
    if unknown := set(flags.flows) - set(FLOWS):
        parser.error(f"unknown flows: {', '.join(unknown)}")
    warnings.filterwarnings("ignore", "The mesh's error is estimated")
    say(f"{'flow':28}accuracy meshes  unknowns seconds  ratios    least   median      90%")
    for name in flags.flows or FLOWS:
        for wanted in flags.accuracies or (None, *ACCURACIES[name]):
            runs.append(judged(name, wanted))
            show_run(runs[-1])
            if flags.output and IS_ROOT:  # after each run, so that a stopped suite leaves its part
                flags.output.write_text(json.dumps([asdict(run) for run in runs], default=float))
    show_table(runs)
    return int(any(run.faults for run in runs))


if __name__ == "__main__":
    sys.exit(main())
