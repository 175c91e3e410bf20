"""The friction of a wall, as a law: the shear stress is μ(s²) s at the sliding speed s.

That stress rises with the speed and its μ falls, as a shear-thinning fluid's do. So the steps, the
line search and the duality gap treat both alike.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from ..errors import InputError
from .definition import Definition
from .paper import clipped, power_mu, power_phi
from .places import Data, is_number
from .rules import Rule
from .symbolic import Expr

# Where there may be no friction, the threshold grows like speed^_HARDENING. A stress that never
# rose would make the duality gap infinite, once a linear solve's error put the predicted one above
# it. With multigrid, 1e-7 is too little.
_HARDENING = 1e-5
_RULES: tuple[Rule, ...] = (
    (lambda friction: friction >= 0, "friction must not be negative"),
    (lambda threshold: threshold >= 0, "threshold must not be negative"),
    (lambda max_stress: max_stress > 0, "max_stress must be positive"),
    (
        lambda exponent: (exponent > 0) & (exponent <= 1),
        "exponent must lie in (0, 1]. It is that of the speed in stress = friction ×"
        " speed^exponent, so Weertman's m = 3 is 1/3 here",
    ),
)


def friction_law(
    name: str, friction: Data, exponent: Data, threshold: Data, max_stress: Data, length: float
) -> Definition:
    """The stress is threshold + τ/(1 + (τ/max_stress)^(1/m))^m, with τ = friction × s^m.

    m is the `exponent`, and `max_stress` may be None. Unless m = 1 with no threshold, μ blows up at
    rest. It is then held constant below the speed min_shear_rate × `length`, so that one cut-off
    serves the fluid and its walls.
    """
    if is_number(friction, 0) and max_stress is not None:
        raise InputError(
            f"{name} has a max_stress but no friction for it to limit. Give the friction too, or"
            " give a threshold for a wall that sticks up to that stress."
        )
    given = {"friction": friction} | ({} if max_stress is None else {"max_stress": max_stress})
    if is_number(exponent, 1) and is_number(threshold, 0):
        if max_stress is None:
            return Definition(
                name, lambda _, p: p.friction, given, _RULES, phi=lambda t, p: p.friction * t / 2
            )
        return Definition(name, _limited_linear_mu, given, _RULES)
    given |= {"exponent": exponent, "threshold": threshold, "min_shear_rate": None}
    hardening = 0 if isinstance(friction, int | float) and friction > 0 else _HARDENING

    def cut_off(p: Any) -> Expr:
        return (length * p.min_shear_rate) ** 2  # as a value of t = s²

    def two_powers(power: Callable[..., Expr], t: Expr, p: Any, limiter: Expr = 1) -> Expr:
        """The threshold is the paper's power law with r ≈ 1, and τ that with r = m + 1."""
        sticking, sliding = (power(t, m + 1, cut_off(p)) for m in (hardening, p.exponent))
        return p.threshold * sticking + limiter * p.friction * sliding

    def limited_mu(t: Expr, p: Any) -> Expr:
        speed = clipped(t, cut_off(p)) ** 0.5
        limiter = (1 + (p.friction / p.max_stress) ** (1 / p.exponent) * speed) ** -p.exponent
        return two_powers(power_mu, t, p, limiter)

    if max_stress is not None:
        return Definition(name, limited_mu, given, _RULES)
    mu, phi = partial(two_powers, power_mu), partial(two_powers, power_phi)
    return Definition(name, mu, given, _RULES, phi)


def _limited_linear_mu(t: Expr, p: Any) -> Expr:
    return p.friction / (1 + p.friction / p.max_stress * t**0.5)
