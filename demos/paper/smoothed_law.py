"""The appendix's smoothed law beside the relaxed one."""

import experiment
import numpy as np

import kacanov_fluids as kf


def compute(_):
    laws = {
        "relaxed": kf.RelaxedPowerLaw(1.3, 1, 2),
        "smoothed, δ = 0.1": kf.SmoothedPowerLaw(1.3, 1, 2, 0.1),
    }
    ranges = {
        "r = 1.3, ε₋ = 1, ε₊ = 2": np.linspace(0, 5, 501),
        "near ε₋²": np.linspace(0.8, 1.2, 201),
    }
    return {
        title: {name: {"t": t.tolist(), "mu": law.mu(t).tolist()} for name, law in laws.items()}
        for title, t in ranges.items()
    }


def viscosity(axes, label, table):
    axes.plot(table["t"], table["mu"], "--" if axes.lines else "-", label=label)
    axes.locator_params(axis="x", integer=False, nbins=5)
    axes.set(xlabel="t", ylabel="μ(t)")


if __name__ == "__main__":
    experiment.run(__file__, compute, viscosity)
