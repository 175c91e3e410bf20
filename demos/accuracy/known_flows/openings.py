"""Newtonian flows through an opening that is small, or whose profile has kinks."""

import numpy as np

import kacanov_fluids as kf

from . import fluids
from .figures import Exact, line, stress_of
from .listing import known
from .meshes import outline


@known()
def pinhole():
    """Sampson's flow into a hole in a flat wall. The first mesh has two cells across its radius."""
    a, fluid = 0.03, fluids.newtonian(1)

    def spheroidal(x):
        excess = (x @ x) / a**2 - 1
        out = np.sqrt((excess + np.sqrt(excess**2 + 4 * (x[0] / a) ** 2)) / 2)
        return out, x[0] / (a * out)

    def velocity(x):
        out, up = spheroidal(x)
        return -(up**2) / (out**2 + up**2) * np.array([up, out * x[1] / (a * (1 + out**2))])

    def pressure(x):
        out, up = spheroidal(x)
        return 2 / a * (out / (out**2 + up**2) + np.arctan(out))

    exact = Exact(velocity, pressure, stress_of(velocity, fluid, True), lambda x: fluid, True)
    end, side = line((1, 0), (1, 1)), line((1, 1), (0, 1))
    flow, power = 2 * np.pi * a**2 / 3, exact.power(end, side)
    sideways = flow * spheroidal(np.ones(2))[1] ** 3
    far = {
        "end": exact.boundary(end, flow_rate=sideways - flow),
        "side": exact.boundary(side, flow_rate=-sideways),
    }
    sides = {
        "axis": kf.Axis(),
        "end": kf.Traction(exact.traction([1, 0])),
        "side": kf.Traction(exact.traction([0, 1])),
        "wall": kf.NoSlip(),
        "hole": kf.Pressure(0),
    }
    corners = [(0, 0), (1, 0), (1, 1), (0, 1), (0, a)]
    domain = outline(corners, list(sides), [0.6 * a, 0.4, 0.4, 0.4, 0.6 * a])
    wall = {"flow_rate": 0, "force": [-sum(each["force"][0] for each in far.values()), 0]}
    hole = {"area": np.pi * a**2, "flow_rate": flow, "force": [0, 0], "mean_pressure": 0}
    return kf.Stokes(domain, fluid.law, boundaries=sides, axisymmetric=True), {
        "dissipation": power,
        "throughput": flow,
        "pressure_drop": power / flow,
        "max_speed": 1,
        "boundaries": far | {"wall": wall, "hole": hole},
        "probes": exact.probes(m=(0.4, 0.3), near=(a, 0.7 * a), axis=(2 * a, 0), wall=(0, 3 * a)),
    }


@known(1e-9)
def peaked_jet():
    """A triangular profile enters between walls with no friction, by Fourier's series.

    Its foot lies inside a facet. The outlet is so far that the flow is uniform there.
    """
    width, length, fluid = 0.37, 10, fluids.newtonian(1)
    k = np.pi * np.arange(1, 200_001)
    amounts, flow = 2 * (1 - np.cos(k * width)) / (width * k**2), width / 2
    power = amounts**2 @ k

    def velocity(x):
        fading = amounts * np.exp(-k * x[0])
        along = flow + fading @ ((1 + k * x[0]) * np.cos(k * x[1]))
        return [along, fading @ (k * x[0] * np.sin(k * x[1]))]

    def pressure(x):
        return 2 * (amounts * k * np.exp(-k * x[0])) @ np.cos(k * x[1])

    def wall(speed):
        """By the speed at which the fluid enters along it."""
        return {"force": [0, 0], "mean_pressure": 2 * (speed - flow) / length}

    exact = Exact(velocity, pressure, stress_of(velocity, fluid), lambda x: fluid)
    jet = kf.Velocity(lambda x: [np.maximum(1 - x[1] / width, 0), 0 * x[1]])
    sides = {"bottom": kf.Slip(), "right": kf.Pressure(0), "top": kf.Slip(), "left": jet}
    domain = outline([(0, 0), (length, 0), (length, 1), (0, 1)], list(sides), [0.25, 1, 1, 0.25])
    torque = 2 * amounts @ ((np.cos(k) - 1) / k)
    return kf.Stokes(domain, fluid.law, boundaries=sides), {
        "dissipation": power,
        "throughput": flow,
        "pressure_drop": power / flow,
        "max_speed": 1,
        "boundaries": {
            "left": {"flow_rate": -flow, "force": [0, 0], "torque": [torque], "mean_pressure": 0},
            "right": {"flow_rate": flow, "force": [0, 0]},
            "bottom": wall(1),
            "top": wall(0),
        },
        "probes": exact.probes(m=(0.45, 0.6), foot=(0.05, width), wall=(0.2, 0)),
    }
