"""Solve flows with known answers to a given accuracy, and hold the error bars against the truth.

Run it under mpirun. It exits with 1 if an error is above the accuracy or outside its bar, or if
`mesh_error` is below the dissipation's true error on any level.
"""

import argparse
import statistics
import sys
import time
from dataclasses import dataclass

from known_flows import FLOWS

import kacanov_fluids as kf

# isort: split
from mpi4py import MPI


@dataclass
class Outcome:
    """`error` and `bar` are relative, of the known figure that comes nearest to its bar."""

    solution: kf.Solution
    error: float
    bar: float
    ratios: list[float]  # mesh_error ÷ true error, on each level where the truth is known well
    passed: bool


def figure(holder, path):
    for key in path.split("."):
        holder = (
            holder[int(key)]
            if key.isdigit()
            else holder[key]
            if isinstance(holder, dict)
            else getattr(holder, key)
        )
    return holder


def judged(name, accuracy):
    make, uncertainty = FLOWS[name]
    problem, known = make()
    solution = kf.solve(problem, accuracy=accuracy)
    errors = {path: abs(figure(solution, path) / exact - 1) for path, exact in known.items()}
    bars = {path: figure(solution.errors, path) / abs(exact) for path, exact in known.items()}
    worst = max(known, key=lambda path: errors[path] / (bars[path] + 1e-9))
    ratios = []
    for level in solution.levels if "dissipation" in known else ():
        if (error := abs(level.dissipation / known["dissipation"] - 1)) > 2 * uncertainty + 1e-7:
            ratios.append(level.mesh_error / error)
    passed = all(errors[path] <= min(accuracy, bars[path]) + uncertainty + 1e-9 for path in known)
    return Outcome(solution, errors[worst], bars[worst], ratios, passed and min([*ratios, 1]) >= 1)


def say(text):
    if MPI.COMM_WORLD.rank == 0:
        print(text, flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("flows", nargs="*", help=f"of {', '.join(FLOWS)} (default: all)")
    parser.add_argument("--accuracies", nargs="+", type=float, default=[1e-2, 1e-3])
    flags, ratios, passed = parser.parse_args(), [], True
    if unknown := set(flags.flows) - set(FLOWS):
        parser.error(f"unknown flows: {', '.join(unknown)}")
    say(f"{'flow':20}accuracy  true error  error bar  meshes  unknowns  seconds  estimate ÷ error")
    for name in flags.flows or FLOWS:
        for accuracy in flags.accuracies:
            began, outcome = time.perf_counter(), judged(name, accuracy)
            levels = outcome.solution.levels
            say(
                f"{name:20}{accuracy:8g}{outcome.error:12.1e}{outcome.bar:11.1e}{len(levels):8}"
                f"{levels[-1].unknowns:10,}{time.perf_counter() - began:9.1f} "
                + "".join(f" {ratio:.1f}" for ratio in outcome.ratios)
                + " MISSED" * (not outcome.passed)
            )
            passed &= outcome.passed
        ratios += outcome.ratios  # the finest run has the levels of the others, or nearly
    if ratios:
        least, median = min(ratios), statistics.median(ratios)
        say(
            f"mesh_error ÷ true error, {len(ratios)} meshes: least {least:.2f}, median {median:.2f}"
        )
    return int(not passed)


if __name__ == "__main__":
    sys.exit(main())
