"""Vortices in the unit square, each under the body force that makes it a solution."""

import numpy as np
from numpy import cos, pi, sin

import kacanov_fluids as kf

from . import fluids
from .figures import Exact, gauss, line, magnitude, stress_of
from .listing import known
from .meshes import box, strip

SQUARE = {
    "bottom": line((0, 0), (1, 0)),
    "right": line((1, 0), (1, 1)),
    "top": line((1, 1), (0, 1)),
    "left": line((0, 1), (0, 0)),
}


def _derivative(function, x, axis, step=2e-4):
    """By central differences of sixth order."""
    shift = step * np.eye(2)[axis][:, None]
    terms = ((1, 45), (2, -9), (3, 1))
    change = sum(w * (function(x + k * shift) - function(x - k * shift)) for k, w in terms)
    return change / (60 * step)


def vortex(domain, fluid, velocity, pressure, wall, density=None, **options):
    """The velocity's greatest magnitude must be 1, and the pressure's mean 0."""
    stress = stress_of(velocity, fluid)

    def force(x):
        viscous = sum(_derivative(stress, x[:2], axis)[:2, axis] for axis in (0, 1))
        slopes = [_derivative(lambda x: np.array(velocity(x)), x[:2], axis) for axis in (0, 1)]
        inertial = (density or 0) * sum(map(np.multiply, velocity(x[:2]), slopes))
        return (
            np.array([_derivative(pressure, x[:2], axis) for axis in (0, 1)]) - viscous + inertial
        )

    points, weights = gauss(np.linspace(0, 1, 17))
    grid = np.array(np.meshgrid(points, points))
    rates = magnitude(stress_of(velocity, fluids.newtonian(1))(grid))
    exact = Exact(velocity, pressure, stress, lambda x: fluid)
    options |= {"density": density, "inertia": bool(density)}
    return kf.Stokes(domain, fluid.law, force=force, boundaries={"default": wall}, **options), {
        "dissipation": weights @ (rates * fluid.stress(rates)) @ weights,
        "throughput": 0,
        "max_speed": 1,
        "boundaries": {name: exact.boundary(side) for name, side in SQUARE.items()},
        "probes": exact.probes(m=(0.37, 0.71), w=(0.58, 0.04)),
    }


def stirred(density=None):
    """A Carreau fluid that sticks to the walls."""

    def velocity(x):
        x, y = pi * x
        return [sin(x) ** 2 * sin(2 * y), -sin(2 * x) * sin(y) ** 2]

    def pressure(x):
        return 5 * (np.exp(x[0]) * x[1] - (np.e - 1) / 2)

    fluid = fluids.carreau(2, 0.1, 0.5, 0.5)
    return vortex(strip(1, 0, 1, 0.2), fluid, velocity, pressure, kf.NoSlip(), density)


@known()
def stirred_square():
    return stirred()


@known()
def slipping_vortex():
    """Taylor and Green's cell, between walls with no friction, on quadrilaterals of degree 3."""

    def velocity(x):
        x, y = pi * x
        return [sin(x) * cos(y), -cos(x) * sin(y)]

    def pressure(x):
        return 3 * cos(pi * x[0]) * np.exp(x[1]) + x[1] ** 3 - 1 / 4

    fluid, domain = fluids.carreau(2, 0.1, 1, 0.4), box([1, 1], [3, 3], "quadrilateral")
    return vortex(domain, fluid, velocity, pressure, kf.Slip(), degree=3)
