"""How a law follows the temperature T: by one factor a(T).

The viscosity is a η(b γ̇). Time–temperature superposition has b = a, and a vertical shift b = 1.
A shift's parameters, and the `temperature`, are among its law's, and come here as a namespace `p`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
import ufl

from ..errors import InputError
from ..runtime.arrays import Array
from .rules import Rule, obey
from .symbolic import evaluate, is_ufl, symbol

GAS_CONSTANT = 8.314462618  # J/(mol K)
ZERO_CELSIUS = 273.15
KELVIN = "Give all temperatures in kelvin: 200 °C is 473.15"
COLDEST = 120  # kelvin, below which only liquefied gases flow
DOUBTFUL = 250  # kelvin: ice is seldom stated below it, where most melts' temperatures in °C lie
TOO_COLD = f"that is too cold to be meant. {KELVIN}. Below {COLDEST} K, give the shift as a formula"

_LARGEST = 100  # of |ln a|: a solid or a gas long before, and overflow soon after
# With heat, a is exact up to the first multiple of the hot fluid's, and tends to the second. Fluid
# so stiff is as good as rigid, and a wider contrast would only slow the linear solver.
_KNEE, _CAP = 1e5, 1e6
_OFF_THE_POLE = 1e-6  # degrees
_STEP = 1e-6  # of the temperature, in a central difference
_MELT = 100  # kelvin above the glass transition: about where a polymer is processed
_NUMPY = SimpleNamespace(ln=np.log, tanh=np.tanh, min_value=np.minimum, max_value=np.maximum)


@dataclass(frozen=True)
class Shift:
    """A factor a(T). Its methods take numbers, arrays with a value for each point, or UFL.

    Attributes:
        name: What messages and checkpoints call it.
        keys: The names of its parameters.
        logarithm: ln a(T, p).
        pole: The temperature at which a is infinite and its curve ends, as a function of `p`.
        usual: A temperature at which the fluid flows, likewise.
        is_own: Whether it is part of a law's own statement.
        is_capped: Whether the temperature is a flow's own, which may be off the curve. One that
            the user gives is taken as it is, or refused.
        hottest: About the highest temperature of that flow, if it is known.
    """

    name: str
    keys: tuple[str, ...]
    logarithm: Callable[[Any, Any], Any]
    pole: Callable[[Any], Any] | None = None
    usual: Callable[[Any], Any] | None = lambda p: p.reference
    needs_kelvin: bool = False
    vertical: bool = False
    is_own: bool = False
    is_capped: bool = False
    hottest: float | None = None

    def factors(self, p: Any) -> tuple[Any, Any]:
        """a and b."""
        logarithm = self._capped(self._temperature(p), p)
        with np.errstate(over="ignore"):  # `require_on_curve` refuses that
            a = ufl.exp(logarithm) if is_ufl(logarithm) else np.exp(logarithm)
        return a, 1.0 if self.vertical else a

    def slope(self, p: Any) -> Array:
        """d ln a / dT."""
        step = _STEP * (1 + abs(T := self._temperature(p)))
        return np.asarray((self._capped(T + step, p) - self._capped(T - step, p)) / (2 * step))

    def meets_cap(self, p: Any) -> Array:
        """Whether the cap lowers a."""
        return np.asarray(self.is_capped and self._exact(p.temperature, p) > self._knee(p))

    def require_on_curve(self, law: str, p: Any, x: Array | None) -> None:
        """Refuse a temperature at which a is no number. Without a cap, it must be moderate too."""
        if not hasattr(p, "temperature"):
            return
        logarithm, mend = self._exact(p.temperature, p), KELVIN
        if not self.needs_kelvin:
            mend = "Give it in the shift's own unit, such as kelvin"
        rules: list[Rule] = [
            (lambda temperature: ~np.isnan(logarithm), "there the shift is negative or no number"),
            (
                lambda temperature: self.pole is None or temperature > self.pole(p),
                f"the shift's curve ends above that, with an infinite viscosity. {mend}",
            ),
            (lambda activation_energy, temperature: temperature >= COLDEST, TOO_COLD),
            (
                lambda temperature: abs(logarithm) < _LARGEST,
                f"that shifts the viscosity by a factor of over e^{_LARGEST}. {mend}",
            ),
        ]
        obey(law, rules[: 1 if self.is_capped else None], vars(p), x)

    def _temperature(self, p: Any) -> Any:
        if hasattr(p, "temperature") or hasattr(p, "reference"):
            return p.temperature if hasattr(p, "temperature") else p.reference
        raise InputError(
            f"The fluid's shift ({self.name}) has no reference at which it could be taken. Give the"
            " fluid a temperature, or solve for that with heat."
        )

    def _exact(self, T: Any, p: Any) -> Any:
        """ln a, which is huge beyond the pole."""
        if self.pole:
            T = _library(T, *vars(p).values()).max_value(T, self.pole(p) + _OFF_THE_POLE)
        return self.logarithm(T, p)

    def _knee(self, p: Any) -> Any:
        """The ln a at which the cap sets in."""
        warm = [self.usual(p)] if self.usual else []
        warm += [] if self.hottest is None else [self.hottest]
        least = _LARGEST if warm else 0.0
        for logarithm in (self._exact(T, p) for T in warm):
            least = _library(least, logarithm).min_value(least, logarithm)
        return least + math.log(_KNEE)

    def _capped(self, T: Any, p: Any) -> Any:
        """ln a, with two continuous derivatives at the knee."""
        logarithm = self._exact(T, p)
        if not self.is_capped:
            return logarithm
        knee, room = self._knee(p), math.log(_CAP / _KNEE)
        on = _library(logarithm, knee)
        beyond = room * on.tanh(on.max_value(logarithm - knee, 0) / room)
        return on.max_value(on.min_value(logarithm, knee) + beyond, -_LARGEST)


def _library(*values: Any) -> Any:
    return ufl if any(map(is_ufl, values)) else _NUMPY


def _wlf(above: Any, A1: Any, A2: Any) -> Any:
    """ln a after Williams, Landel and Ferry, so far `above` their reference."""
    return -A1 * above / (A2 + above)


SHIFTS = {
    "exponential": Shift(
        "exponential", ("coefficient", "reference"), lambda T, p: p.coefficient * (p.reference - T)
    ),
    "arrhenius": Shift(
        "arrhenius",
        ("activation_energy", "reference"),
        lambda T, p: p.activation_energy / GAS_CONSTANT * (1 / T - 1 / p.reference),
        pole=lambda _: 0.0,
        needs_kelvin=True,
    ),
    "wlf": Shift(
        "wlf",
        ("C1", "C2", "reference"),
        lambda T, p: _wlf(T - p.reference, math.log(10) * p.C1, p.C2),
        pole=lambda p: p.reference - p.C2,
    ),
}
OF_CROSS_WLF = Shift(
    "that of cross_wlf",
    ("D2", "A1", "A2"),
    lambda T, p: _wlf(T - p.D2, p.A1, p.A2),
    pole=lambda p: p.D2 - p.A2,
    usual=lambda p: p.D2 + _MELT,
    needs_kelvin=True,
    is_own=True,
)


def own_shift(factor: Callable[[Any], Any]) -> Shift:
    """The shift by a user's function of T, which is written with NumPy or with UFL."""

    def in_numbers(T: Array) -> Any:
        try:
            return np.asarray(factor(T), dtype=float)
        except (TypeError, ValueError):
            return evaluate([ufl.as_ufl(factor(name := symbol()))], {name: T})[0]

    def logarithm(T: Any, _: Any) -> Any:
        try:
            if is_ufl(T):
                return ufl.ln(factor(T))
            with np.errstate(all="ignore"):
                flat = np.atleast_1d(np.asarray(T, dtype=float))
                return np.log(np.broadcast_to(in_numbers(flat), flat.shape)).reshape(np.shape(T))
        except Exception as error:
            raise InputError(
                "A shift must be a function of the temperature alone, written with the functions of"
                f" {'UFL' if is_ufl(T) else 'NumPy or UFL'}, and with one value for each: {error}"
            ) from error

    return Shift("formula", (), logarithm, usual=None)
