"""Flows whose viscosity or body force varies more finely than the first mesh."""

from dataclasses import replace

import numpy as np
from scipy.special import gammainc

import kacanov_fluids as kf
from kacanov_fluids import rheology

from . import fluids
from .developed import FREE, Developed
from .figures import Exact, arc, integral, largest, line, shearing, stress_of
from .listing import LOOSE, known
from .meshes import box, outline, polar, strip


@known()
def hot_wall():
    """n = ½, and the consistency falls tenfold in a layer that is a sixth of a flat cell.

    The first mesh has over 10,000 unknowns.
    """
    melt, depth = fluids.power_law(1, 0.5), 0.004

    def consistency(y):
        return 1 - 0.9 * np.exp((y - 1) / depth)

    class Heated(Developed):
        def _fluid(self, y):
            return replace(melt, inverse=lambda stress: melt.inverse(stress / consistency(y)))

        def _breaks(self, constant=None):
            return [0, 1 - 30 * depth, 1 - depth, 1]

    law = rheology.power_law(lambda x: consistency(x[1]), 0.5)
    flow = Heated(replace(melt, law=law), 20, 1, drop=20, bottom=FREE)
    return flow.problem(box([20, 1], [28, 40], "quadrilateral"), "fed")


@known()
def striped_force():
    """A force along a channel has 7¼ waves across two quadrilaterals of degree 4."""
    k = 14.5 * np.pi

    class Striped(Developed):
        def stress(self, y, constant=None):
            return -y - 4 * np.sin(k * y) / k

    flow = Striped(fluids.carreau(2, 0.1, 3, 0.5), 1, 1, bottom=FREE)
    problem = kf.Stokes(
        box([1, 1], [3, 2], "quadrilateral"),
        flow.law,
        force=lambda x: [1 + 4 * np.cos(k * x[1]), 0 * x[1]],
        boundaries=flow.ends("periodic") | {"bottom": kf.Slip(), "top": kf.NoSlip()},
        degree=4,
    )
    return problem, flow.figures()


@known()
def stirring_spot():
    """A torque of 2π acts on a spot that is a tenth of a cell wide, in the middle of a dish."""
    fluid, width = fluids.power_law(1, 0.8), 0.04

    def force(x):
        strength = 2 / width**4 * np.exp(-(x[0] ** 2 + x[1] ** 2) / width**2)
        return [-strength * x[1], strength * x[0]]

    def stress(r):
        return gammainc(2, (r / width) ** 2) / r**2

    def outwards(function, r):
        return integral(function, r, *(end for end in (width, 5 * width) if end > r), 1)

    def turning(r):
        return outwards(lambda s: fluid.rate(stress(s)) / s, r)

    exact = Exact(
        lambda x: turning(np.hypot(*x)) * np.array([-x[1], x[0]]),
        lambda x: 0.0,
        lambda x: shearing(-stress(np.hypot(*x)), np.arctan2(x[1], x[0])),
        lambda x: fluid,
    )
    corners = [polar(1, angle) for angle in (0, 2, 4.3)]
    domain = outline(corners, ["wall"] * 3, 0.4, arcs=(0, 1, 2), order=2)
    return kf.Stokes(domain, fluid.law, force=force, boundaries={"wall": kf.NoSlip()}), {
        "dissipation": outwards(lambda r: 2 * np.pi * r * stress(r) * fluid.rate(stress(r)), 0),
        "throughput": 0,
        "max_speed": largest(lambda r: r * turning(r), width / 10, 5 * width),
        "boundaries": {"wall": exact.boundary(arc(1, 0, 2 * np.pi))},
        "probes": exact.probes(m=(0.4, -0.3), spot=(0.03, 0.05)),
    }


@known(accuracies=LOOSE)
def stiff_inclusion():
    """A quarter of a disc of 20 times the viscosity, in plane extension. Its rim cuts cells."""
    a, ratio = 0.43, 20
    inside, outside, share = fluids.newtonian(ratio), fluids.newtonian(1), 2 / (1 + ratio)

    def is_inside(x):
        return np.real(x[0] ** 2 + x[1] ** 2) < a**2

    def velocity(x):
        """The stream function is x y times `factor`, whose derivative by r² is `slope`."""
        if is_inside(x):
            return share * np.array([x[0], -x[1]])
        s = a**2 / (x @ x)
        factor, slope = 1 + (1 - share) * (s**2 - 2 * s), 2 * (1 - share) * (s - s**2) / (x @ x)
        return np.array([x[0], -x[1]]) * (factor + 2 * slope * x[::-1] ** 2)

    def pressure(x):
        return (
            0.0 if is_inside(x) else 4 * (share - 1) * a**2 * (x[0] ** 2 - x[1] ** 2) / (x @ x) ** 2
        )

    def fluid(x):
        return inside if is_inside(x) else outside

    exact = Exact(velocity, pressure, lambda x: stress_of(velocity, fluid(x))(x), fluid)
    right, top = line((1, 0), (1, 1)), line((1, 1), (0, 1))
    flow, power = 1 + (1 - share) * (a**4 / 4 - a**2), exact.power(right, top)
    sides = {"right": kf.Traction(exact.traction([1, 0])), "default": kf.Slip()}
    sides["top"] = kf.Traction(exact.traction([0, 1]))
    law = rheology.newtonian(lambda x: np.where(is_inside(x), ratio, 1.0))
    just_in, just_out = a * (1 - 1e-14), a * (1 + 1e-14)
    bottom = line((0, 0), (just_in, 0)), line((just_out, 0), (1, 0))
    return kf.Stokes(strip(1, 0, 1, 0.15), law, boundaries=sides), {
        "dissipation": power,
        "throughput": flow,
        "pressure_drop": power / flow,
        "boundaries": {
            "right": exact.boundary(right, flow_rate=flow),
            "top": exact.boundary(top, flow_rate=-flow),
            "bottom": exact.boundary(*bottom),
        },
        "probes": exact.probes(core=(0.2, 0.13), rim=polar(1.05 * a, 0.5), vertex=(1, 1)),
    }
