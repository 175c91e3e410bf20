"""Flows with inertia. Each is exact but the last, which is published."""

import numpy as np
from numpy import cos, exp, pi, sin
from scipy.integrate import solve_bvp

import kacanov_fluids as kf

from . import fluids, manufactured, radial, swirl
from .figures import Exact, gauss, integral, magnitude, stress_of
from .listing import ROUGH, known
from .meshes import box, meshed, outline, polar, strip

WALL, WATER = kf.NoSlip(), fluids.newtonian(1)


@known()
def kovasznay():
    """The wake of a grid at Re 40, with its eddies."""
    density = 40
    rate = density / 2 - np.hypot(density / 2, 2 * pi)

    def velocity(x):
        wake = exp(rate * x[0])
        return [1 - 2 * wake * cos(2 * pi * x[1]), rate / pi * wake * sin(2 * pi * x[1])]

    def pressure(x):
        return 2 * density * (np.expm1(2 * rate) / (2 * rate) - exp(2 * rate * x[0]))

    exact = Exact(velocity, pressure, stress_of(velocity, WATER), lambda x: WATER)
    points, weights = gauss(np.linspace(0, 1, 5))
    rates = magnitude(exact.stress(np.meshgrid(points, points)))
    sides = {"default": kf.Velocity(lambda x: velocity(x[:2]))}
    domain = strip(1, 0, 1, 0.2)
    return kf.Stokes(domain, WATER.law, boundaries=sides, density=density, inertia=True), {
        "dissipation": weights @ rates**2 @ weights,
        "boundaries": {"top": exact.boundary(manufactured.SQUARE["top"])},
        "probes": exact.probes(m=(0.37, 0.71), w=(0.08, 0.04)),
    }


def sucked(fluid, speed, stress, density):
    """A wall sucks at unit speed. The stress falls by the momentum that the fluid has gained."""

    def velocity(x):
        return np.array([speed(x[1]), -1 + 0 * x[1]])

    def shear(y):
        return stress - density * speed(y)

    sides = {"bottom": kf.Velocity([0, -1]), "top": kf.Velocity([speed(1.0), -1])}
    sides["left"] = kf.Periodic("right")
    domain = box([1, 1], [2, 6])
    return kf.Stokes(domain, fluid.law, boundaries=sides, density=density, inertia=True), {
        "dissipation": integral(lambda y: shear(y) * fluid.rate(shear(y)), 0, 1),
        "boundaries": {
            "bottom": {"force": [shear(0), 0], "mean_shear_stress": shear(0), "flow_rate": 1},
            "top": {"force": [-shear(1), 0], "mean_shear_stress": shear(1)},
        },
        "probes": {"w": {"at": (0.3, 0.07), "velocity": velocity((0.3, 0.07))}},
    }


@known()
def suction_layer():
    """n = ½, and the speed far from the wall is 1. The layer is (K/ρ)^(1/n) = 1/25 thick."""
    return sucked(fluids.power_law(1, 0.5), lambda y: 1 - 1 / (1 + 25 * y), 5, density=5)


@known()
def suction_of_a_paste():
    """A Bingham fluid that yields everywhere, though barely at the top."""
    return sucked(fluids.bingham(4, 1), lambda y: 1 - exp(-6 * y), 10, density=6)


@known()
def diffuser():
    """Jeffery and Hamel's flow between walls at ±0.2, which is about to leave them.

    The speed is f(θ)/r, with f‴ + 2ρ f f′ + 4 f′ = 0 and f(0) = 1.
    """
    angle, density = 0.2, 240
    grid = np.linspace(0, angle, 50)
    f = solve_bvp(
        lambda _, f: [f[1], f[2], -(2 * density * f[0] + 4) * f[1]],
        lambda middle, wall: [middle[0] - 1, middle[1], wall[0]],
        grid,
        np.array([1 - (grid / angle) ** 2, -2 * grid / angle**2, 0 * grid - 2 / angle**2]),
        tol=1e-9,
        max_nodes=100_000,
    ).sol

    def velocity(x):
        return f(np.arctan2(x[1], x[0]))[0] * x[:2] / (x[0] ** 2 + x[1] ** 2)

    corners = [polar(1, 0), polar(2, 0), polar(2, angle), polar(1, angle)]
    sides = {"middle": kf.Slip(), "outlet": kf.Velocity(velocity), "wall": WALL}
    sides["inlet"] = sides["outlet"]
    domain, shear = outline(corners, list(sides), 0.12, arcs=(1, 3)), -f(angle)[1]
    return kf.Stokes(domain, WATER.law, boundaries=sides, density=density, inertia=True), {
        "dissipation": 3 / 8 * integral(lambda a: 4 * f(a)[0] ** 2 + f(a)[1] ** 2, 0, angle),
        "throughput": integral(lambda a: f(a)[0], 0, angle),
        "boundaries": {"wall": {"mean_shear_stress": shear / 2, "max_shear_stress": shear}},
        "probes": {"m": {"at": (at := polar(1.4, 0.11)), "velocity": velocity(at)}},
    }


@known()
def fast_cone():
    """Bernoulli's pressure takes most of the drop between two openings."""
    return radial.converging(fluids.power_law(1, 0.6), 0.3, 1, 0.5, 1, 0.3, cone=True, density=8)


@known()
def fast_stirred_square():
    """A Carreau fluid, at a Reynolds number of about 200."""
    return manufactured.stirred(density=200)


@known()
def fast_helical_flow():
    """The pressure rises outwards, to keep the fluid on its circles."""
    return swirl.helical(density=10)


@known(accuracies=ROUGH)
def beltrami():
    """A flow in 3D that is its own vorticity, so that its pressure is Bernoulli's."""
    density = 60

    def velocity(x):
        return np.array([sin(x[2]) + cos(x[1]), sin(x[0]) + cos(x[2]), sin(x[1]) + cos(x[0])])

    points, weights = gauss([0, 2])
    x = np.array(np.meshgrid(points, points, points, indexing="ij"))
    pressure = -density / 2 * (velocity(x) ** 2).sum(axis=0)
    mean = pressure @ weights @ weights @ weights / 8
    squares = sum((cos(x[k]) - sin(x[(k + 1) % 3])) ** 2 for k in range(3))
    at, sides = np.array([0.7, 1.3, 0.9]), {"default": kf.Velocity(velocity)}
    probe = {"at": at, "velocity": velocity(at)}
    probe["pressure"] = -density / 2 * velocity(at) @ velocity(at) - mean
    data = {"force": velocity, "boundaries": sides, "density": density, "inertia": True}
    return kf.Stokes(box([2] * 3, [3] * 3), WATER.law, **data), {
        "dissipation": squares @ weights @ weights @ weights,
        "probes": {"m": probe},
    }


@known(1e-7)
def cylinder_at_re_20():
    """Schäfer and Turek's case 2D-1, with Nabh's coefficients of drag and lift."""
    domain = meshed(
        """SetFactory("OpenCASCADE");
        Rectangle(1) = {0, 0, 0, 2.2, 0.41};  Disk(2) = {0.2, 0.2, 0, 0.05};
        BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}
        Mesh.MeshSizeMax = 0.12;  Mesh.MeshSizeFromCurvature = 12;""",
        boundaries={"inlet": [0, 0.2], "outlet": [2.2, 0.2], "cylinder": [0.25, 0.2]},
    )
    inflow = kf.Velocity(lambda x: [1.2 * x[1] * (0.41 - x[1]) / 0.41**2, 0 * x[1]])
    sides = {"inlet": inflow, "outlet": kf.Pressure(0), "default": WALL}
    law = fluids.newtonian(1e-3).law
    return kf.Stokes(domain, law, boundaries=sides, density=1, inertia=True), {
        "throughput": 0.082,
        "boundaries": {"cylinder": {"force": [5.57953523384 / 500, 0.010618948146 / 500]}},
    }
