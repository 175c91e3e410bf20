"""A script: plot the energy's decay and the factors, from the history.csv beside the target."""

import json
import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator


def main(target: Path, method: str, converged: bool) -> None:
    history = np.atleast_1d(
        np.genfromtxt(target.with_name("history.csv"), delimiter=",", names=True)
    )
    n, energy, bound = history["n"], history["energy"], history["energy_error_bound"]
    figure = Figure(figsize=(10, 4), layout="constrained")
    decay, factors = figure.subplots(1, 2)
    above = energy - energy[-1]
    clear = above > 1e-13 * np.abs(energy).max()  # of round-off
    decay.plot(n[bound > 0], bound[bound > 0], "o-", markersize=4, label="error bound")
    decay.plot(n[clear], above[clear], "s--", markersize=4, label="energy above the last step's")
    decay.set(ylabel="energy", yscale="log" if (bound > 0).any() else "linear")
    labels = {"q_A": "$q_A$", "q_S": "$q_S$", "q_H": "$q_H$, measured"}
    for (name, label), style in zip(labels.items(), ("-", "--", "o"), strict=True):
        factors.plot(n, history[name], style, markersize=4, label=label)
    factors.set(ylabel="contraction of the energy error", ylim=(-0.2, 1.03))
    factors.set_title("$q_A$ and $q_S$ describe plain Kačanov steps", fontsize="medium")
    decay.set_title(f"method: {method}" + "; NOT CONVERGED" * (not converged), fontsize="medium")
    for axes in (decay, factors):
        axes.set_xlabel("step")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.grid(alpha=0.3)
    decay.legend()
    factors.legend(ncols=3, loc="lower center")
    figure.savefig(target, dpi=110)


if __name__ == "__main__":
    request = json.loads(sys.argv[2])
    main(Path(sys.argv[1]), request["method"], request["converged"])
