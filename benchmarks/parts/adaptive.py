"""The unknowns for a true error on the contraction, and what refining costs."""

import math

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator
from processes import SOLVERS, report
from record import shown


def unknowns_for(error, levels):
    """From where on the true error is at most `error`, as a power law between two levels."""
    above = [k for k, level in enumerate(levels) if level["true_error"] > error]
    if not above:
        return levels[0]["unknowns"]
    if above[-1] == len(levels) - 1:
        return None
    coarse, fine = levels[above[-1] : above[-1] + 2]
    share = math.log(coarse["true_error"] / error) / math.log(
        coarse["true_error"] / fine["true_error"]
    )
    return coarse["unknowns"] * (fine["unknowns"] / coarse["unknowns"]) ** share


def measure(flags):
    size = flags.size
    arguments = ["--error", min(size.true_errors), "--uniform", size.uniform_refinements]
    arguments += ["--accuracies", *size.accuracies, "--repeats", flags.repeats or 3]
    us = report(SOLVERS / "refining.py", *arguments, ranks=flags.ranks, timeout=flags.timeout)
    figures = {
        f"unknowns for a true error of {100 * error:g}%": unknowns_for(error, us["adaptive"])
        for error in size.true_errors
    }
    name = f"a run to accuracy = {us['accuracy']:g} ÷ one solve on its last mesh"
    return shown(figures | {name: us["seconds"] / us["seconds_from_rest"]}) | us


def plot(results, folder):
    figure = Figure(figsize=(6.5, 4.2), layout="constrained")
    axes = figure.subplots()
    for name, colour in (("adaptive", "C0"), ("uniform", "C7")):
        unknowns = [level["unknowns"] for level in results[name]]
        for key, label, style in (
            ("true_error", "true error", {"marker": "o"}),
            ("mesh_error", "estimate", {"marker": "o", "linestyle": "--", "fillstyle": "none"}),
        ):
            errors = [100 * level[key] for level in results[name]]
            axes.loglog(unknowns, errors, color=colour, label=f"{name}: {label}", **style)
    axes.set(title="The square contraction", xlabel="unknowns", ylabel="error of the flow rate")
    for axis, digits in ((axes.xaxis, "{x:,.0f}"), (axes.yaxis, "{x:g}%")):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(digits)
        axis.set_minor_formatter("")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(folder / "error_against_unknowns.png", dpi=100)
