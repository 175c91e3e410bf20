"""Newtonian flows whose stress is singular at the origin, within the square |x|, |y| < 1."""

import numpy as np
from scipy.optimize import brentq

import kacanov_fluids as kf

from . import fluids
from .figures import Exact, cleaned, integral, largest, line, shearing
from .listing import LOOSE, ROUGH, known
from .meshes import outline, polar

L_SHAPE = [(1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)]


class Corner:
    """The stream function is r^(1+λ) ψ(θ), where ψ is the sum of a sin kθ + b cos kθ.

    `waves` holds each (k, a, b). The fluid lies between the origin and the points of `rim`, which
    start at θ = 0. Its viscosity is 1.
    """

    def __init__(self, lam, waves, rim):
        self.lam, self.waves, self.rim = lam, waves, rim
        self.angles = [self._polar(np.array(x))[1] for x in rim]
        self.fluid = fluids.newtonian(1)
        level = self._integral(self._pressure, lam - 1) / self._integral(lambda x: 1, 0)
        self.exact = Exact(
            self.velocity, lambda x: self._pressure(x) - level, self._stress, lambda x: self.fluid
        )
        self.sides = [line(*rim[k : k + 2]) for k in range(len(rim) - 1)]

    def velocity(self, x):
        r, theta = self._polar(x)
        out, around = self._psi(theta, 1), -(1 + self.lam) * self._psi(theta)
        return r**self.lam * (out * polar(1, theta) + around * polar(1, theta + np.pi / 2))

    def figures(self):
        """The boundaries are the rim, and the first and the last ray."""
        speeds = [lambda t, side=side: np.hypot(*self.velocity(side(t))) for side in self.sides]
        power = self._integral(lambda x: np.sum(self._stress(x) ** 2) / 2, 2 * self.lam - 2)
        return {
            "dissipation": power,
            "throughput": 0,
            "max_speed": max(largest(speed, 0, 1) for speed in speeds),
            "boundaries": {
                "first": self._ray(self.rim[0], side=1),
                "last": self._ray(self.rim[-1], side=-1),
                "rim": self.exact.boundary(*self.sides),
            },
            "probes": self.exact.probes(m=(-0.37, 0.46), w=(0.29, 0.04)),
        }

    def problem(self, first, last, size):
        names = ["first", *["rim"] * len(self.sides), "last"]
        sides = {"first": first, "last": last, "rim": kf.Velocity(self.velocity)}
        domain = outline([(0, 0), *self.rim], names, size)
        return kf.Stokes(domain, self.fluid.law, boundaries=sides), self.figures()

    def _ray(self, end, side):
        """The high power of t makes the integrands smooth. A shear stress there has no maximum."""
        figures = self.exact.boundary(lambda t: t ** (4 / self.lam) * np.array(end), side=side)
        return figures | {"max_shear_stress": None if figures["mean_shear_stress"] else 0}

    def _polar(self, x):
        return np.hypot(x[0], x[1]), (np.arctan2(x[1], x[0]) + 0.1) % (2 * np.pi) - 0.1

    def _psi(self, theta, derivative=0):
        shift = derivative * np.pi / 2
        return sum(
            k**derivative * (a * np.sin(k * theta + shift) + b * np.cos(k * theta + shift))
            for k, a, b in self.waves
        )

    def _pressure(self, x):
        (r, theta), lam = self._polar(x), self.lam
        around = (1 + lam) ** 2 * self._psi(theta, 1) + self._psi(theta, 3)
        return r ** (lam - 1) * around / (lam - 1)

    def _stress(self, x):
        (r, theta), lam = self._polar(x), self.lam
        shear = shearing(self._psi(theta, 2) + (1 - lam**2) * self._psi(theta), theta)
        stretch = shearing(2 * lam * self._psi(theta, 1), theta - np.pi / 4)
        return r ** (lam - 1) * (shear + stretch)

    def _integral(self, function, degree):
        """Over the fluid, of a function that grows like r^degree."""

        def along_ray(theta):
            x = polar(1, theta)
            return function(x) / np.abs(x).max() ** (degree + 2) / (degree + 2)

        return integral(along_ray, *self.angles)


@known()
def stokes_in_a_corner():
    """Around the corner of the paper's L, whose whole boundary has its velocity given."""
    opening = 1.5 * np.pi
    lam = brentq(lambda k: np.sin(k * opening) + k * np.sin(opening), 0.5, 0.6, xtol=1e-15)
    mix = np.cos(lam * opening)
    corner = Corner(lam, [(1 + lam, mix / (1 + lam), -1), (1 - lam, -mix / (1 - lam), 1)], L_SHAPE)
    figures = corner.figures()
    parts = figures["boundaries"].values()
    whole = {"area": 8, "flow_rate": 0, "force": [0, 0], "torque": [0], "mean_pressure": 0}
    whole["mean_shear_stress"] = sum(each["area"] * each["mean_shear_stress"] for each in parts) / 8
    walls = {"default": kf.Velocity(corner.velocity)}
    problem = kf.Stokes(kf.l_shape(2), corner.fluid.law, boundaries=walls)
    return problem, figures | {"boundaries": {"default": whole}}


@known()
def stick_slip():
    """A straight wall holds the fluid on one side of the origin only, as at a die's lip."""
    corner = Corner(0.5, [(1.5, 0, 1), (0.5, 0, -1)], [(1, 0), (1, 1), (-1, 1), (-1, 0)])
    return corner.problem(kf.NoSlip(), kf.Slip(), size=0.4)


@known(accuracies=LOOSE)
def slipping_corner():
    """Around the L's corner, along walls with no friction. The speed grows like r^⅓."""
    corner = Corner(1 / 3, [(2 / 3, 1, 0), (4 / 3, 0.4, 0)], L_SHAPE)
    return corner.problem(kf.Slip(), kf.Slip(), size=0.5)


class Bend(Corner):
    """Two walls with no friction meet at nearly 180°. λ is small, so the speed falls to 0 late."""

    def __init__(self, degrees):
        opening = np.radians(degrees)
        end = polar(1, opening) / abs(np.cos(opening))
        rim = [(1, 0), (1, 1), (-1, 1), (-1, float(end[1]))]
        super().__init__(abs(1 - np.pi / opening), [(np.pi / opening, 1, 0)], rim)

    def _ray(self, end, side):
        """In closed form, as no quadrature reaches close enough to the corner."""
        x, lam = np.array(end, float), self.lam
        length = np.hypot(*x)
        force = -length * self.exact.traction(side * np.array([x[1], -x[0]]) / length)(x[:, None])
        level = self._pressure(x) - self.exact.pressure(x)
        even = -level * side * np.array([x[1], -x[0]])
        singular = force[:, 0] - even
        moment = singular / (1 + lam) + even / 2
        return {
            "area": length,
            "flow_rate": 0,
            "mean_pressure": cleaned(self._pressure(x) / lam - level, 1),
            "force": cleaned(singular / lam + even, 1),
            "torque": [x[0] * moment[1] - x[1] * moment[0]],
            "mean_shear_stress": 0,
            "max_shear_stress": 0,
        }


@known(accuracies=ROUGH)
def slipping_ridge():
    """The wall bends away from the fluid by 30°. The first mesh has over 10,000 unknowns."""
    return Bend(210).problem(kf.Slip(), kf.Slip(), size=0.05)


@known(accuracies=ROUGH)
def slipping_hollow():
    """The wall bends towards the fluid by 25°."""
    return Bend(155).problem(kf.Slip(), kf.Slip(), size=0.4)
