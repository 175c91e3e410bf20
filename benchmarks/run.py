"""Time kacanov_fluids beside its peers on the stirred box, and measure how it scales.

Run nothing else meanwhile. Every solver runs in processes of its own, one after another.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
from pathlib import Path

from matplotlib.figure import Figure

SOLVERS = Path(__file__).with_name("solvers")
PEERS = {
    "snes": ("snes.py", "DOLFINx, SNES and fieldsplit GAMG"),
    "picard": ("picard.py", "DOLFINx, Picard and MUMPS LU"),
    "ngsolve": ("ngsolve_newton.py", "NGSolve, Newton and sparse Cholesky"),
}


def ngsolve_python():
    """NGSolve gets an environment of its own."""
    python = Path(sys.prefix, "ngsolve/bin/python")
    if (
        not python.exists()
        or subprocess.run([python, "-c", "import ngsolve"], check=False).returncode
    ):
        subprocess.run([sys.executable, "-m", "venv", python.parents[1]], check=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", "ngsolve", "numpy"], check=True)
    return python


def measure(script, dim, n, ranks, timeout, *more):
    """The solver's report, or {"failure": why}."""
    mpirun = Path(sys.executable).with_name("mpirun")
    environment = os.environ | {
        "THREADS": str(ranks),
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }
    environment["MPIEXEC_TIMEOUT"] = str(timeout + 5)  # mpirun then ends its ranks
    try:
        launch = [mpirun if mpirun.exists() else "mpirun", "-n", ranks, sys.executable]
        launch = [ngsolve_python()] if script.startswith("ngsolve") else launch
        command = map(str, [*launch, SOLVERS / script, dim, n, *more])
        done = subprocess.run(
            command, env=environment, capture_output=True, text=True, timeout=timeout, check=True
        )
    except subprocess.TimeoutExpired:
        return {"failure": f"timed out after {timeout} s"}
    except subprocess.CalledProcessError as error:
        return {"failure": f"failed: {(error.stderr or '').strip().splitlines()[-1:]}"}
    return json.loads(done.stdout.splitlines()[-1])


def ours(dim, n, ranks, flags, r=1.3, repeats=None):
    """The run with the median time."""
    runs = [
        measure("ours.py", dim, n, ranks, flags.timeout, r) for _ in range(repeats or flags.repeats)
    ]
    if failed := [run for run in runs if "failure" in run]:
        sys.exit(f"kacanov_fluids {failed[0]['failure']}")
    return sorted(runs, key=lambda run: run["seconds"])[len(runs) // 2]


def compare(dim, n, flags):
    us = ours(dim, n, flags.ranks, flags)
    print(f"\n{dim}D, n = {n}, {us['unknowns']:,} unknowns, {flags.ranks} ranks or threads")
    reports = {}
    for name in ("kacanov_fluids", *flags.peers):
        script, label = PEERS.get(name, (None, name))
        report = reports[label] = (
            measure(script, dim, n, flags.ranks, flags.timeout) if script else us
        )
        if abs(report.get("dissipation", us["dissipation"]) / us["dissipation"] - 1) > 1e-4:
            report["failure"] = f"reached another dissipation, {report['dissipation']:.6f}"
        outcome = report.get("failure") or (
            f"{report['seconds']:7.1f} s  {report['seconds'] / us['seconds']:6.1f} ×"
            f"  {report['steps']:3} solves  dissipation {report['dissipation']:.6f}"
        )
        print(f"  {label:37}{outcome}", flush=True)
    return reports


def scale(dim, n, flags):
    """Ratios are medians over rounds, as a machine's speed drifts from one minute to the next."""
    other = n // 4 if dim == 2 else 2 * n  # a factor of 16 or 8 in the cells
    rounds = []
    for _ in range(flags.repeats):
        alone, us, resized = (
            ours(dim, size, ranks, flags, repeats=1)
            for size, ranks in ((n, 1), (n, flags.ranks), (other, flags.ranks))
        )
        small, large = sorted([us, resized], key=lambda run: run["unknowns"])
        growth = large["seconds"] / large["unknowns"] / (small["seconds"] / small["unknowns"])
        rounds.append((growth, large["seconds"], alone["seconds"] / us["seconds"]))
    growth, seconds, speed_up = map(statistics.median, zip(*rounds, strict=True))
    figures = {
        f"time per unknown, {large['unknowns']:,} ÷ {small['unknowns']:,} unknowns": growth,
        "seconds of the larger": seconds,
        "peak kB per unknown of the larger": large["bytes"] / large["unknowns"] / 1000,
        f"speed on {flags.ranks} ranks ÷ on 1": speed_up,
        "linear solves at r = 1.1": ours(dim, n, flags.ranks, flags, r=1.1, repeats=1)["steps"],
    }
    for name, value in figures.items():
        print(f"  {name:58}{value:6.3g}", flush=True)
    return figures


def plot(comparisons, path):
    figure = Figure(figsize=(10, 2.8), layout="constrained")
    for axes, (title, reports) in zip(
        figure.subplots(1, 2, sharey=True), comparisons.items(), strict=True
    ):
        seconds = [0 if "failure" in report else report["seconds"] for report in reports.values()]
        bars = axes.barh(list(reports), seconds, color=["C0"] + ["C7"] * (len(reports) - 1))
        labels = [f"{s:.1f} s, {s / seconds[0]:.1f} ×" if s else "failed" for s in seconds]
        axes.bar_label(bars, labels, padding=3)
        axes.set(
            title=title,
            xlabel="seconds",
            xlim=(0, 1.7 * max(seconds)),
            ylim=(len(reports) - 0.4, -0.6),
        )
    figure.savefig(path, dpi=100)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--peers", nargs="*", choices=PEERS, default=list(PEERS), help="default: all"
    )
    parser.add_argument("--sizes", nargs=2, type=int, default=[256, 16], metavar=("N_2D", "N_3D"))
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--repeats", type=int, default=9, help="of our own short runs")
    parser.add_argument("--timeout", type=int, default=1800, help="seconds for each run")
    parser.add_argument("--no-scaling", action="store_true")
    parser.add_argument("--output", type=Path, default=Path("results/benchmark"))
    flags, comparisons, scaling = parser.parse_args(), {}, {}
    for dim, n in zip((2, 3), flags.sizes, strict=True):
        comparisons[f"{dim}D, n = {n}"] = compare(dim, n, flags)
        if not flags.no_scaling:
            scaling[f"{dim}D"] = scale(dim, n, flags)
    flags.output.mkdir(parents=True, exist_ok=True)
    (flags.output / "benchmark.json").write_text(json.dumps([comparisons, scaling], indent=2))
    plot(comparisons, flags.output / "benchmark.png")


if __name__ == "__main__":
    main()
