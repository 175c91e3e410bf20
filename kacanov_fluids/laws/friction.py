"""The friction of a wall, as a law: the stress is μ(s²) s at the sliding speed s.

Its stress rises with the speed and its μ falls, as a shear-thinning fluid's do. So the steps, the
line search and the duality gap treat both alike.
"""

from typing import Any

import numpy as np
from ufl import conditional, lt

from .definition import Definition
from .paper import power_mu, power_phi
from .places import Data
from .rules import Rule
from .symbolic import Expr

_RULES: tuple[Rule, ...] = (
    (lambda friction: friction >= 0, "friction must not be negative"),
    (lambda threshold: threshold >= 0, "threshold must not be negative"),
    (lambda max_stress: max_stress > 0, "max_stress must be positive"),
    (
        lambda exponent: (exponent > 0) & (exponent <= 1),
        "exponent must lie in (0, 1]. It is that of the speed in stress = friction × speed^exponent,"
        " so Weertman's m = 3 is 1/3 here",
    ),
)


def friction_law(
    name: str, friction: Data, exponent: Data, threshold: Data, max_stress: Data, length: float = 1
) -> Definition:
    """The stress is threshold + τ/(1 + (τ/max_stress)^(1/m))^m, with τ = friction × s^m.

    Unless m = 1 with no threshold, μ blows up at rest. It is then held constant below the speed
    min_shear_rate × `length`, so that one cut-off serves the fluid and its walls.
    """
    given = {"friction": friction} | ({} if max_stress is None else {"max_stress": max_stress})
    blows_up = not (_is(exponent, 1) and _is(threshold, 0))
    if blows_up:
        given |= {"exponent": exponent, "threshold": threshold, "min_shear_rate": None}

    def sum_of(power: Any, t: Expr, p: Any, limiting: Expr = 1) -> Expr:
        low = (length * p.min_shear_rate) ** 2
        return p.threshold * power(t, 1, low) + limiting * p.friction * power(
            t, p.exponent + 1, low
        )

    def mu(t: Expr, p: Any) -> Expr:
        if max_stress is None:
            return sum_of(power_mu, t, p) if blows_up else p.friction
        if not blows_up:
            return p.friction / (1 + p.friction / p.max_stress * t**0.5)
        low = (length * p.min_shear_rate) ** 2
        speed = conditional(lt(t, low), low, t) ** 0.5
        limiting = (1 + (p.friction / p.max_stress) ** (1 / p.exponent) * speed) ** -p.exponent
        return sum_of(power_mu, t, p, limiting)

    def phi(t: Expr, p: Any) -> Expr:
        return sum_of(power_phi, t, p) if blows_up else p.friction * t / 2

    return Definition(name, mu, given, _RULES, phi if max_stress is None else None)


def _is(data: Data, number: float) -> bool:
    return bool(np.isscalar(data) and data == number)
