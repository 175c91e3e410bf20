"""Print and draw the scaling study that scaling.sh left in a folder."""

import argparse
import csv
import json
import sys
from pathlib import Path
from statistics import mean
from typing import NamedTuple

from matplotlib.figure import Figure


class Run(NamedTuple):
    """The seconds and Krylov iterations are those of a mean step."""

    ranks: int
    unknowns: int
    seconds: float
    iterations: float


def read_runs(study: Path) -> list[Run]:
    """The finished runs, by their ranks."""
    runs = []
    for folder in study.glob("*/"):
        file = folder / "summary.json"
        summary = json.loads(file.read_text()) if file.exists() else {}
        if not summary.get("converged") or summary["steps"] < 2:
            print(f"{folder} is left out: it has no finished run.", file=sys.stderr)
            continue
        with (folder / "history.csv").open() as history:
            steps = list(csv.DictReader(history))[1:]  # the first holds set-up and compilation
        means = (mean(float(s[key]) for s in steps) for key in ("seconds", "linear_iterations"))
        runs.append(Run(summary["ranks"], summary["unknowns"], *means))
    return sorted(runs)


def ideal_seconds(run: Run, first: Run) -> float:
    """The time if an unknown cost as much as in the first run; it fits both kinds of study."""
    return first.seconds * (run.unknowns / run.ranks) / (first.unknowns / first.ranks)


def draw(runs: list[Run], path: Path) -> None:
    """The time of a step beside the ideal, and its Krylov iterations."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    time, krylov = figure.subplots(1, 2)
    ranks = [run.ranks for run in runs]
    time.loglog(ranks, [run.seconds for run in runs], "o-", label="measured")
    time.loglog(ranks, [ideal_seconds(run, runs[0]) for run in runs], "k--", label="ideal")
    time.set_ylabel("seconds a step")
    time.legend()
    krylov.semilogx(ranks, [run.iterations for run in runs], "o-")
    krylov.set(ylabel="Krylov iterations a step", ylim=(0, 1.2 * max(r.iterations for r in runs)))
    for axes in (time, krylov):
        axes.set_xlabel("ranks")
        axes.set_xticks(ranks, map(str, ranks))
        axes.set_xticks([], minor=True)
    figure.savefig(path, dpi=150)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path, help="the OUTPUT of scaling.sh")
    study = parser.parse_args().study
    if not (runs := read_runs(study)):
        parser.error(f"{study} holds no finished run. Its .log files may say why.")
    print("ranks       unknowns  seconds/step  iterations/step  efficiency")
    for run in runs:
        print(
            f"{run.ranks:5} {run.unknowns:14,} {run.seconds:13.3g} {run.iterations:16.1f}"
            f" {ideal_seconds(run, runs[0]) / run.seconds:11.0%}"
        )
    draw(runs, study / "scaling.png")
    print(f"The plot is {study / 'scaling.png'}.")
