"""Flows through openings that have a resistance."""

import numpy as np

import kacanov_fluids as kf

from . import fluids
from .figures import integral
from .listing import known
from .meshes import strip


@known()
def throttled_pipe():
    """A paste, under a pressure of which the outlet's resistance takes two thirds."""
    fluid, drop = fluids.herschel_bulkley(1, 1, 0.5), 12
    flow = np.pi * integral(lambda r: r**2 * fluid.rate(drop * r / 4), 1 / 3, 1)
    ends = {"left": kf.Pressure(3 * drop), "right": kf.Pressure(0, resistance=2 * drop / flow)}
    sides = ends | {"default": kf.NoSlip()}
    return kf.Stokes(strip(2, 0, 1, 0.4), fluid.law, boundaries=sides, axisymmetric=True), {
        "dissipation": drop * flow,
        "throughput": flow,
        "pressure_drop": drop,
        "boundaries": {
            "right": {"flow_rate": flow, "mean_pressure": 2 * drop, "force": [2 * drop * np.pi, 0]},
            "top": {"force": [drop * np.pi, 0], "mean_shear_stress": drop / 4},
        },
        "probes": {"m": {"at": (1, 0.7), "pressure": 2.5 * drop}},
    }


def _parallel(resistances):
    """Fluid enters through one wall of a channel, and leaves by both ends.

    The inflow is symmetric, so the ends' pressures differ only by what drives Poiseuille's flow
    from one to the other. Each outlet thus has half the channel's resistance in series.
    """
    conductances = 1 / (12 + np.array(resistances))
    flows = conductances / conductances.sum()
    inflow = kf.Velocity(lambda x: [0, -np.pi / 4 * np.sin(np.pi * x[0] / 2)])
    sides, figures = {"top": inflow, "bottom": kf.NoSlip()}, {}
    for name, sign, r, q in zip(("left", "right"), (-1, 1), resistances, flows, strict=True):
        sides[name] = kf.Pressure(0, resistance=r)
        figures[name] = {"flow_rate": q, "force": [sign * r * q, None]}
    problem = kf.Stokes(strip(2, 0, 1, 0.4), fluids.newtonian(1).law, boundaries=sides)
    return problem, {"throughput": 1, "boundaries": figures}


@known()
def parallel_outlets():
    """The resistances are like the channel's own."""
    return _parallel((3, 30))


@known()
def throttled_outlets():
    """The resistances are a thousand times the channel's own, as those behind an artery may be."""
    return _parallel((1e4, 3e4))
