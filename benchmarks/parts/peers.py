"""Other solvers ÷ us, on the stirred box."""

import json
import subprocess
import sys
from pathlib import Path

from matplotlib.figure import Figure
from processes import SOLVERS, Failure, python, run, stirred_box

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


def peer(script, dim, n, flags):
    """The solver's report, or {"failure": why}."""
    try:
        launch = [ngsolve_python()] if script.startswith("ngsolve") else python(flags.ranks)
        threads = {"THREADS": str(flags.ranks)}
        output, _ = run([*launch, SOLVERS / script, dim, n], flags.timeout, threads)
    except (Failure, subprocess.CalledProcessError) as failure:
        return {"failure": str(failure)}
    return json.loads(output.splitlines()[-1])


def compare(dim, n, flags):
    us = stirred_box(dim, n, flags.ranks, flags, repeats=flags.repeats or 3)
    print(f"  {dim}D, n = {n}, {us['unknowns']:,} unknowns, {flags.ranks} ranks or threads")
    reports = {}
    for name in ("kacanov_fluids", *flags.peers):
        script, label = PEERS.get(name, (None, name))
        report = reports[label] = peer(script, dim, n, flags) if script else us
        if abs(report.get("dissipation", us["dissipation"]) / us["dissipation"] - 1) > 1e-4:
            report["failure"] = f"reached another dissipation, {report['dissipation']:.6f}"
        outcome = report.get("failure") or (
            f"{report['seconds']:7.1f} s  {report['seconds'] / us['seconds']:6.1f} ×"
            f"  {report['steps']:3} solves  dissipation {report['dissipation']:.6f}"
        )
        print(f"  {label:37}{outcome}", flush=True)
    return reports


def measure(flags):
    return {f"{dim}D, n = {n}": compare(dim, n, flags) for dim, n in enumerate(flags.sizes, 2)}


def plot(comparisons, folder):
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
    figure.savefig(folder / "benchmark.png", dpi=100)
