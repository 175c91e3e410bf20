"""The figures of boundaries and of probes, from a plane or axisymmetric flow's exact fields."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

from .meshes import polar

STEP = 1e-40  # f(x + i STEP) has f'(x) STEP as its imaginary part, with no cancellation
ROUND_OFF = 1e-12


def integral(function, *ends):
    """From the first end to the last. The function may have kinks at the others."""
    return sum(
        quad(function, a, b, epsabs=0, epsrel=1e-12, full_output=1)[0] for a, b in pairwise(ends)
    )


def largest(function, low, high):
    """The maximum of a function that has few peaks."""
    grid = np.linspace(low, high, 129)
    best = np.argmax([function(t) for t in grid])
    around = grid[max(best - 1, 0)], grid[min(best + 1, 128)]
    peak = minimize_scalar(lambda t: -function(t), bounds=around, options={"xatol": 1e-10})
    return max(-peak.fun, function(grid[best]))


def gauss(ends):
    """The points and weights of a rule of 16 points between each two ends."""
    points, weights = np.polynomial.legendre.leggauss(16)
    starts, halves = np.array(ends[:-1])[:, None], np.diff(ends)[:, None] / 2
    return (starts + halves * (1 + points)).ravel(), (halves * weights).ravel()


def cleaned(values, scale):
    """With 0 for what is only round-off."""
    return np.where(np.abs(values) > ROUND_OFF * scale, values, 0.0)[()]


def line(start, end):
    """A curve is a function on [0, 1]. The fluid lies on its left."""
    return lambda t: (1 - t) * np.array(start) + t * np.array(end)


def arc(radius, start, end):
    return lambda t: polar(radius, start + t * (end - start))


def shearing(stress, angle=0.0):
    """The tensor of a shear stress between the direction at this angle and the one across it."""
    along, across = np.append(polar(1, angle), 0), np.append(polar(1, angle + np.pi / 2), 0)
    return stress * (np.outer(along, across) + np.outer(across, along))


def magnitude(tensor):
    """The shear stress that is equivalent to a viscous stress. For 2 e(u) it is the shear rate."""
    return np.sqrt(np.sum(tensor**2, axis=(0, 1)) / 2)


def stress_of(velocity, fluid, axisymmetric=False):
    """The viscous stress as a function of x, for a velocity that takes complex points too."""

    def stress(x):
        x = np.asarray(x, float)
        gradient = np.zeros((3, 3, *x.shape[1:]))
        for axis in (0, 1):
            moved = x.astype(complex)
            moved[axis] += 1j * STEP
            gradient[:2, axis] = np.imag(velocity(moved)) / STEP
        if axisymmetric:  # the hoop strain keeps the volume
            gradient[2, 2] = -gradient[0, 0] - gradient[1, 1]
        twice = gradient + gradient.swapaxes(0, 1)
        rate = np.maximum(magnitude(twice), 1e-100)
        return fluid.stress(rate) / rate * twice

    return stress


@dataclass(frozen=True)
class Exact:
    """A flow's fields, as functions of a point. `stress` is the viscous one, of shape (3, 3)."""

    velocity: Callable
    pressure: Callable
    stress: Callable
    fluid: Callable
    axisymmetric: bool = False

    def probes(self, **points):
        """The figures at each point. A fluid that does not shear may have no finite viscosity."""
        found = {}
        for name, x in points.items():
            x = np.array(x, float)
            stress, velocity = magnitude(self.stress(x)), np.array(self.velocity(x), float)
            rate = self.fluid(x).rate(stress)
            found[name] = {
                "at": x,
                "velocity": cleaned(velocity, np.abs(velocity).max()),
                "pressure": float(self.pressure(x)),
                "shear_rate": rate,
                "viscosity": stress / rate if rate else None,
            }
        return found

    def boundary(self, *curves, flow_rate=0.0, side=1):
        """The figures of the boundary of these curves. `side` is -1 for fluid on the right."""
        rows, weights, peak = [], [], 0.0
        for curve in curves:
            points, own = gauss(self._smooth_pieces(curve))
            rows += [self._at(curve, t, side) for t in points]
            weights += list(own)
            peak = max(peak, largest(lambda t, c=curve: abs(self._at(c, t)[-1]), 1e-15, 1))
        speed, x, y, pressure, *force, shear = np.transpose(rows)
        lengths = speed * weights
        areas = lengths * (2 * np.pi * y if self.axisymmetric else 1)
        shares = areas / areas.sum() if areas.any() else lengths / lengths.sum()  # on the axis
        stress = shares @ (np.hypot(*force) + np.abs(pressure))  # a free opening has no force
        scale, plane = stress * areas.sum(), not self.axisymmetric
        torque = areas @ (x * force[1] - y * force[0])
        return {
            "area": areas.sum(),
            "flow_rate": flow_rate,
            "mean_pressure": cleaned(shares @ pressure, stress),
            "force": cleaned(np.array(force) @ areas * [1, plane], scale),
            "torque": [cleaned(torque * plane, scale * np.hypot(x, y).max())],
            "mean_shear_stress": cleaned(shares @ np.abs(shear), stress),
            "max_shear_stress": cleaned(peak, stress),
        }

    def traction(self, normal):
        """The stress vector on a straight boundary, as a function of an array of points."""

        def at(x):
            return self.stress(x)[:2, :2] @ normal - self.pressure(x) * np.array(normal)

        return lambda x: np.transpose([at(point) for point in x[:2].T]).reshape(2, -1)

    def power(self, *curves):
        """What the boundary of these curves puts into the fluid."""

        def along(curve, t):
            speed, _, y, _, *force, _ = self._at(curve, t)
            girth = 2 * np.pi * y if self.axisymmetric else 1
            return -speed * girth * np.dot(force, self.velocity(curve(t)))

        return sum(integral(lambda t, c=curve: along(c, t), 0, 1) for curve in curves)

    def _at(self, curve, t, side=1):
        """|dx/dt|, x, y, p, the two components of the stress on the wall, and its shear stress."""
        x, tangent = curve(t), curve(t + 1j * STEP).imag / STEP
        speed, pressure = np.hypot(*tangent), self.pressure(x)
        normal = side * np.array([tangent[1], -tangent[0]]) / speed
        viscous = self.stress(x)[:2, :2] @ normal
        return speed, *x, pressure, *(pressure * normal - viscous), viscous @ tangent / speed

    def _smooth_pieces(self, curve):
        """Their ends. The shear stress's magnitude has a kink where its sign changes."""

        def shear(t):
            return self._at(curve, t)[-1]

        grid = np.linspace(1e-15, 1, 25)
        signs = np.sign([shear(t) for t in grid])
        changes = np.flatnonzero(signs[:-1] * signs[1:] < 0)
        kinks = [brentq(shear, grid[k], grid[k + 1], xtol=1e-12) for k in changes]
        return np.unique([0, *grid[1:], *kinks])
