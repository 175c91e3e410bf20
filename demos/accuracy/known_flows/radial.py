"""Flows along the rays of a wedge or a cone."""

from itertools import pairwise

import numpy as np

import kacanov_fluids as kf

from . import fluids
from .figures import Exact, arc, integral, line, stress_of
from .listing import known
from .meshes import outline, polar


def converging(fluid, a, b, angle, flow, size, cone=False, density=None, **options):
    """Fed at the radius b, between walls with no friction, so the speed depends on r alone."""
    power = 1 + cone
    strength = flow / (2 * np.pi * (1 - np.cos(angle)) if cone else angle)

    def velocity(x):
        return -strength * x / (x @ x) ** ((power + 1) / 2)

    stress = stress_of(velocity, fluid, cone)

    def dissipated(r):
        """For each volume of fluid, on its way from r to the outlet."""
        root = (2 * power * (power + 1)) ** 0.5
        return integral(lambda s: root * fluid.stress(root * strength / s ** (power + 1)) / s, a, r)

    def pushing(r):
        """Minus the radial stress, from the balance of forces along a ray."""
        gain = strength**2 / 2 * (a ** (-2 * power) - r ** (-2 * power))
        return dissipated(r) + (density or 0) * gain

    def pressure(x):
        return pushing(np.hypot(*x)) + x @ stress(x)[:2, :2] @ x / (x @ x)

    exact = Exact(velocity, pressure, stress, lambda x: fluid, cone)
    corners = [polar(a, 0), polar(b, 0), polar(b, angle), polar(a, angle)]
    sides = {
        "bottom": kf.Axis() if cone else kf.Slip(),
        "inlet": kf.FlowRate(flow),
        "top": kf.Slip(),
        "outlet": kf.Pressure(0),
    }
    domain = outline(corners, list(sides), size * np.array([a, b, b, a]), (1, 3), **options)
    inertia = {"density": density, "inertia": bool(density)}
    return kf.Stokes(domain, fluid.law, boundaries=sides, axisymmetric=cone, **inertia), {
        "pressure_drop": pushing(b),
        "throughput": flow,
        "dissipation": dissipated(b) * flow,
        "max_speed": strength / a**power,
        "unyielded_fraction": 0 if fluid.yield_stress else None,
        "boundaries": {
            "bottom": exact.boundary(line(*corners[:2])),
            "inlet": exact.boundary(arc(b, 0, angle), flow_rate=-flow),
            "top": exact.boundary(line(*corners[2:])),
            "outlet": exact.boundary(arc(a, angle, 0), flow_rate=flow),
        },
        "probes": exact.probes(m=polar(0.43 * b, 0.4 * angle), w=polar(0.71 * b, 0.95 * angle)),
    }


@known()
def slipping_wedge():
    """n = 0.4, in pure extension. The mean pressure of an opening is far from its normal stress."""
    return converging(fluids.power_law(1, 0.4), 0.2, 1, 0.5, flow=1, size=0.3)


@known()
def slipping_cone():
    """A paste that yields everywhere, in the cone of an extruder, in SI units."""
    paste = fluids.herschel_bulkley(2e4, 8e3, 0.4)
    return converging(paste, 3e-3, 12e-3, 0.6, flow=2e-7, size=0.3, cone=True)


def hamel(a, b, angle, cuts, size, **options):
    """A Newtonian fluid between walls at ±angle, with the speed (cos 2θ - cos 2 angle)/r.

    The outer arc has an opening between each two `cuts`. Each opening has its normal stress given.
    """
    fluid, at_wall = fluids.newtonian(1), np.cos(2 * angle)

    def cosine(x):
        return (x[0] ** 2 - x[1] ** 2) / (x[0] ** 2 + x[1] ** 2)

    def velocity(x):
        return (cosine(x) - at_wall) * x / (x @ x)

    def normal_stress(x):
        return (4 * cosine(x) - 2 * at_wall) / (x[0] ** 2 + x[1] ** 2)

    def flow(start, end):
        return (np.sin(2 * end) - np.sin(2 * start)) / 2 - at_wall * (end - start)

    exact = Exact(
        velocity, lambda x: 2 * cosine(x) / (x @ x), stress_of(velocity, fluid), lambda x: fluid
    )
    spans = {f"opening_{k}": span for k, span in enumerate(pairwise([-angle, *cuts, angle]), 1)}
    corners = [polar(b, t) for t in (-angle, *cuts, angle)]
    corners += [polar(a, t) for t in (angle, 0, -angle)]
    boundaries = {
        name: exact.boundary(arc(b, *span), flow_rate=flow(*span)) for name, span in spans.items()
    } | {
        "top": exact.boundary(line(corners[-4], corners[-3])),
        "throat": exact.boundary(arc(a, angle, -angle), flow_rate=flow(angle, -angle)),
        "bottom": exact.boundary(line(corners[-1], corners[0])),
    }
    names = [*spans, "top", "throat", "throat", "bottom"]
    arcs = [k for k, name in enumerate(names) if name not in ("top", "bottom")]
    domain = outline(corners, names, size * np.hypot(*np.transpose(corners)), arcs, **options)
    sides = dict.fromkeys([*spans, "throat"], kf.Pressure(normal_stress))
    problem = kf.Stokes(domain, fluid.law, boundaries=sides | {"default": kf.NoSlip()})

    def power(t):
        return normal_stress(polar(1, t)) * (np.cos(2 * t) - at_wall) * (a**-2 - b**-2)

    dissipation = integral(power, -angle, angle)
    throughput = sum(max(each["flow_rate"], 0) for each in boundaries.values())
    return problem, {
        "dissipation": dissipation,
        "throughput": throughput,
        "pressure_drop": dissipation / throughput,
        "max_speed": max(1 - at_wall, 1 + at_wall if angle > np.pi / 2 else 0) / a,
        "boundaries": boundaries,
        "probes": exact.probes(m=polar(0.63 * b, 0.3 * angle), w=polar(0.77 * b, -0.96 * angle)),
    }


@known()
def three_outlets():
    """A diffuser that feeds three unequal outlets."""
    return hamel(0.3, 1, 0.7, cuts=(-0.4, 0.15), size=0.3)


@known()
def returning_fan():
    """The fan is so wide that fluid returns along its walls. The throat's net flow is small."""
    return hamel(0.5, 1, 2.2, cuts=(2.2 - np.pi, np.pi - 2.2), size=0.35, order=2)
