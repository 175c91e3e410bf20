"""Run an experiment from the command line: compute, save the numbers, and draw them in one style.

An experiment computes {panel title: {curve label: table}}, and says how to draw one panel.
"""

import argparse
import json
from dataclasses import dataclass
from pathlib import Path

from mpi4py import MPI

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

FACTORS = {
    "q_W": ("$q_W$, worst case", "C7", ":"),
    "q_A": ("$q_A$, computable", "C1", "-"),
    "q_n": ("$q(n)$, pointwise", "C4", "x"),
    "q_S": ("$q_S$, sharp", "C2", "--"),
    "q_H": ("$q_H$, heuristic", "C3", "+"),
    "q_E": ("$q_E$, exact", "C0", "."),
}


@dataclass
class Size:
    """Triangles of the L-shape, and cells along the side of the Stokes square and cube."""

    fine: int = 10**6
    coarse: int = 10**5
    square: int = 64
    cube: int = 10


QUICK = Size(2400, 600, 8, 3)


def run(script, compute, *rows):
    """Each of `rows` draws one row of panels."""
    parser = argparse.ArgumentParser(description="Writes NAME.json and NAME.png.")
    parser.add_argument("--quick", action="store_true", help="use coarse meshes")
    parser.add_argument(
        "--redraw", action="store_true", help="draw the saved numbers, solve nothing"
    )
    parser.add_argument("--output", type=Path, default=Path("results/paper"), metavar="DIR")
    flags, first = parser.parse_args(), MPI.COMM_WORLD.rank == 0
    numbers = flags.output / f"{Path(script).stem}.json"
    if flags.redraw and not numbers.exists():
        parser.error(f"{numbers} does not exist. Run without --redraw first.")
    if first:
        print(numbers.stem, flush=True)
    panels = None if flags.redraw else compute(QUICK if flags.quick else Size())
    if first:
        if panels:
            flags.output.mkdir(parents=True, exist_ok=True)
            numbers.write_text(json.dumps(panels).replace("NaN", "null"))
        draw(json.loads(numbers.read_text()), rows).savefig(numbers.with_suffix(".png"), dpi=100)


def draw(panels, rows):
    figure = Figure(figsize=(4.6 * len(panels), 3.3 * len(rows) + 0.3), layout="constrained")
    grid = figure.subplots(len(rows), len(panels), squeeze=False)
    for column, (title, curves) in zip(grid.T, panels.items(), strict=True):
        column[0].set_title(title, fontsize="medium")
        for axes, row in zip(column, rows, strict=True):
            axes.set_xlabel("step n")
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
            for label, table in curves.items():
                row(axes, label, {name: np.array(values, float) for name, values in table.items()})
            axes.grid(alpha=0.3)
            axes.legend(
                fontsize="small", ncols=1 + (len(axes.lines) > 3 and axes.get_yscale() != "log")
            )
    return figure


def error(axes, label, table):
    """The error against the discrete minimiser, and dotted, against the exact solution."""
    (line,) = axes.semilogy(table["n"], table["error"], ".-", label=label)
    axes.set_ylabel(r"$\|\nabla u^n - \nabla u^*_h\|$")
    if "exact_error" in table:
        axes.semilogy(table["n"], table["exact_error"], ":", color=line.get_color())
        axes.set_ylabel(r"$\|\nabla u^n - \nabla u^*_h\|$; dotted: $\|\nabla u^n - \nabla u^*\|$")


def energy(axes, label, table):
    axes.semilogy(table["n"], table["energy_error"], ".-", label=label)
    axes.set_ylabel(r"$E(u^n) - E(u^*_h)$")


def energy_and_bound(axes, label, table):
    energy(axes, label, table)
    style = {"color": axes.lines[-1].get_color(), "fillstyle": "none", "markersize": 6}
    axes.semilogy(table["n"], table["energy_error_bound"], "o", label="its error bound", **style)


def factors(*names):
    def row(axes, _, table):
        for name in names:
            label, colour, style = FACTORS[name]
            axes.plot(table["n"], table[name], style, color=colour, label=label)
        axes.set(ylabel="factor", ylim=(-0.3, 1.05), yticks=np.linspace(0, 1, 6))

    return row
