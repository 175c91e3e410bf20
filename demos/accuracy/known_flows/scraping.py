"""A flow whose given velocity jumps at a corner, which a thinning fluid bears at a finite power."""

import numpy as np
from scipy.optimize import brentq

import kacanov_fluids as kf

from . import fluids
from .figures import Exact, integral, line, shearing
from .listing import LOOSE, known
from .meshes import polar, strip


@known(accuracies=LOOSE)
def scraper():
    """Taylor's scraper with n = ⅓: the floor slides at a speed of 1 under an upright blade.

    The stream function is r f(θ), and the only viscous stress is the shear T(θ)/rⁿ. The balance of
    forces gives T'' + n (2 - n) T = 0, and the law f'' + f = T³.
    """
    n, right_angle = 1 / 3, np.pi / 2
    fluid, k = fluids.power_law(1, n), (n * (2 - n)) ** 0.5

    def moment(weight, node, end=right_angle):
        return integral(lambda s: weight(s) * np.sin(k * (node - s)) ** 3, 0, end)

    node = brentq(lambda node: moment(np.sin, node), 0, right_angle, xtol=1e-15)
    amount = moment(np.cos, node) ** -n

    def stream(theta):
        """f and f'."""
        bent = [moment(lambda s, w=w: w(theta - s), node, theta) for w in (np.sin, np.cos)]
        return amount**3 * np.array(bent) - [np.sin(theta), np.cos(theta)]

    def velocity(x):
        theta = np.arctan2(x[1], x[0])
        f, slope = stream(theta)
        return slope * polar(1, theta) - f * polar(1, theta + right_angle)

    def pressure(x):
        return amount * k / n * np.cos(k * (node - np.arctan2(x[1], x[0]))) / np.hypot(*x) ** n

    def stress(x):
        theta = np.arctan2(x[1], x[0])
        return shearing(amount * np.sin(k * (node - theta)) / np.hypot(*x) ** n, theta)

    def wall(end, side):
        figures = exact.boundary(lambda t: t**3 * np.array(end), side=side)
        return figures | {"max_shear_stress": None}

    exact = Exact(velocity, pressure, stress, lambda x: fluid)
    right, top = line((1, 0), (1, 1)), line((1, 1), (0, 1))
    flow, bottom = -(2**0.5) * stream(np.pi / 4)[0], wall((1, 0), 1)
    power = exact.power(right, top)
    sides = {"bottom": kf.Velocity([-1, 0]), "left": kf.NoSlip()}
    sides["right"] = kf.Traction(exact.traction([1, 0]))
    sides["top"] = kf.Traction(exact.traction([0, 1]))
    return kf.Stokes(strip(1, 0, 1, 0.25), fluid.law, boundaries=sides), {
        "dissipation": power + bottom["force"][0],
        "throughput": flow,
        "pressure_drop": power / flow,
        "max_speed": 1,
        "boundaries": {
            "bottom": bottom,
            "left": wall((0, 1), -1),
            "right": exact.boundary(right, flow_rate=-flow),
            "top": exact.boundary(top, flow_rate=flow),
        },
        "probes": exact.probes(m=(0.6, 0.25), corner=(0.08, 0.03), floor=(0.41, 0)),
    }
