"""Developed flow along x: between plates, in a pipe or in an annulus, of any fluid or of two.

The balance of forces gives the shear stress up to one constant, which the walls' speeds fix. The
rest is quadrature across the gap.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq

import kacanov_fluids as kf

from .figures import Exact, integral, line, shearing
from .fluids import Fluid


@dataclass(frozen=True)
class Wall:
    """It moves along x at `speed`. The other fields are those of `kf.Slip`."""

    speed: float = 0.0
    friction: float = np.inf
    exponent: float = 1.0
    threshold: float = 0.0

    def slip(self, stress):
        """The speed at which the fluid slides under this stress, with its sign."""
        excess = max(abs(stress) - self.threshold, 0)
        return np.sign(stress) * (excess / self.friction) ** (1 / self.exponent)

    def condition(self, dimension=2):
        velocity = [self.speed, 0, 0][:dimension]
        if self.friction == np.inf:
            return kf.Velocity(velocity) if self.speed else kf.NoSlip()
        law = {"exponent": self.exponent, "threshold": self.threshold}
        return kf.Slip(self.friction, **law, velocity=velocity if self.speed else 0)


STICKING, FREE = Wall(), Wall(friction=0)


@dataclass(frozen=True)
class Developed:
    """The flow in 0 < x < `length` and `low` < y < `high`.

    Attributes:
        drop: The pressure at the left end less that at the right one.
        bottom: The wall at `low`. It is FREE for an axis or a plane of symmetry.
        upper: A second fluid, which lies above `interface`.
        force: The body force. Its part along y needs a plane flow.
        outlet: The pressure at the top of the right end.
    """

    fluid: Fluid
    length: float
    high: float
    drop: float = 0.0
    low: float = 0.0
    bottom: Wall = STICKING
    top: Wall = STICKING
    axisymmetric: bool = False
    upper: Fluid | None = None
    interface: float = np.inf
    force: tuple[float, float] = (0.0, 0.0)
    outlet: float = 0.0

    def problem(self, domain, ends="pressures", degree=2, **conditions):
        """The problem and its figures. The ends are "pressures", "fed" or "periodic"."""
        on_axis = self.axisymmetric and not self.low
        walls = {"bottom": kf.Axis() if on_axis else self.bottom.condition()}
        walls["top"] = self.top.condition()
        problem = kf.Stokes(
            domain,
            self.law,
            force=list(self.force) if any(self.force) else None,
            boundaries=self.ends(ends) | walls | conditions,
            axisymmetric=self.axisymmetric,
            degree=degree,
        )
        return problem, self.figures()

    @property
    def law(self):
        return {"lower": self.fluid.law, "upper": self.upper.law} if self.upper else self.fluid.law

    def ends(self, kind="pressures", depth=1):
        if kind == "periodic":
            return {"left": kf.Periodic("right")}
        fed, pushed = kf.FlowRate(depth * self.flow()), kf.Pressure(self.outlet + self.drop)
        return {"left": fed if kind == "fed" else pushed, "right": kf.Pressure(self.outlet)}

    def figures(self):
        length, low, high, flow, exact = self.length, self.low, self.high, self.flow(), self.exact
        if self.bottom == FREE:
            places = {"c": (0.47, 0), "m": (0.31, 0.63), "w": (0.71, 0.96)}
        else:
            places = {"m": (0.47, 0.3), "w": (0.71, 0.04)}
        points = {name: (x * length, low + y * (high - low)) for name, (x, y) in places.items()}

        def power(y):
            return self._girth(y) * self.stress(y) * self._slope(y)

        return {
            "dissipation": length * integral(power, *self._breaks()),
            "throughput": abs(flow),
            "pressure_drop": self.drop * np.sign(flow) if self.drop else None,
            "max_speed": max(abs(self.speed(y)) for y in self._breaks()),
            "unyielded_fraction": self._unyielded_fraction(),
            "boundaries": {
                "left": exact.boundary(line((0, high), (0, low)), flow_rate=-flow),
                "right": exact.boundary(line((length, low), (length, high)), flow_rate=flow),
                "bottom": exact.boundary(line((0, low), (length, low))),
                "top": exact.boundary(line((length, high), (0, high))),
            },
            "probes": exact.probes(**points),
        }

    @property
    def exact(self):
        def pressure(x):
            weight = self.force[1] * (x[1] - self.high)
            return self.outlet + self.drop * (1 - x[0] / self.length) + weight

        return Exact(
            lambda x: [self.speed(x[1]), 0],
            pressure,
            lambda x: shearing(self.stress(x[1])),
            lambda x: self._fluid(x[1]),
            self.axisymmetric,
        )

    def stress(self, y, constant=None):
        """η du/dy."""
        constant = self._constant if constant is None else constant
        if self.axisymmetric:
            return constant / (y or 1) - self._load * y / 2
        return constant - self._load * y

    def speed(self, y):
        if self.bottom == FREE:
            at_top = self.top.speed - self.top.slip(self.stress(self.high))
            return at_top - integral(self._slope, y, *(b for b in self._breaks() if b > y))
        return self._speed_from_below(y, self._constant)

    def flow(self, below=None):
        """The flow rate, or its part below a height, by partial integration."""
        top = self.high if below is None else below
        breaks = [y for y in self._breaks() if y < top]
        sheared = integral(lambda y: self._section(y) * self._slope(y), *breaks, top)
        return self._section(top) * self.speed(top) - sheared

    @property
    def _load(self):
        return self.drop / self.length + self.force[0]

    @cached_property
    def _constant(self):
        power = 1 + self.axisymmetric
        for wall, y in ((self.bottom, self.low), (self.top, self.high)):
            if wall == FREE:
                return self._load * y**power / power

        def mismatch(constant):
            at_top = self.top.speed - self.top.slip(self.stress(self.high, constant))
            return self._speed_from_below(self.high, constant) - at_top

        limit = abs(self._load) * self.high**power or 1
        while mismatch(-limit) * mismatch(limit) > 0:
            limit *= 2
        return brentq(mismatch, -limit, limit, xtol=1e-15 * limit)

    def _speed_from_below(self, y, constant):
        breaks = [each for each in self._breaks(constant) if each < y]
        gained = integral(lambda s: self._slope(s, constant), *breaks, y)
        return self.bottom.speed + self.bottom.slip(self.stress(self.low, constant)) + gained

    def _slope(self, y, constant=None):
        return self._fluid(y).rate(self.stress(y, constant))

    def _fluid(self, y):
        return self.upper if y > self.interface else self.fluid

    def _girth(self, y):
        return 2 * np.pi * y if self.axisymmetric else 1

    def _section(self, y):
        """The area of the section below y."""
        return np.pi * (y**2 - self.low**2) if self.axisymmetric else y - self.low

    @property
    def _yield_stresses(self):
        return [
            each.yield_stress for each in (self.fluid, self.upper) if each and each.yield_stress
        ]

    def _breaks(self, constant=None):
        """The walls, the interface, and where the stress is 0 or a yield stress, in order."""
        constant = self._constant if constant is None else constant
        found = [self.interface]
        for level in (0, *self._yield_stresses, *np.negative(self._yield_stresses)):
            terms = [self._load / 2, level, -constant]
            roots = np.roots(terms if self.axisymmetric else [self._load, level - constant])
            found += roots[np.isreal(roots)].real.tolist()
        return sorted({self.low, self.high, *(y for y in found if self.low < y < self.high)})

    def _unyielded_fraction(self):
        if not self._yield_stresses:
            return None
        unyielded = sum(
            self._section(b) - self._section(a)
            for a, b in pairwise(self._breaks())
            if abs(self.stress((a + b) / 2)) < (self._fluid((a + b) / 2).yield_stress or 0)
        )
        return unyielded / self._section(self.high)


def pipe(fluid, length, radius, drop=0.0, **options):
    return Developed(fluid, length, radius, drop, bottom=FREE, axisymmetric=True, **options)


def annulus(fluid, length, radii, drop, **options):
    return Developed(fluid, length, radii[1], drop, low=radii[0], axisymmetric=True, **options)
