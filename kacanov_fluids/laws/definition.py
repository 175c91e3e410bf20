"""A law as the solver sees it: formulas with data, which become a `Viscosity` at points.

All ranks call together whatever takes `places`.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from types import SimpleNamespace
from typing import Any, Self

import numpy as np
import ufl

from ..errors import InputError
from ..runtime.arrays import Array
from ..runtime.collective import together
from . import assumptions
from .places import Data, Places, varies
from .rules import Rule, obey
from .shift import Shift
from .shifted import Shifted
from .symbolic import Expr, symbol
from .viscosity import FASTEST, Viscosity

LEAST_CUT_OFF = 1e-50  # of a rate: well above SLOWEST, so that rest lies on the plateau
_KELVINS = ("temperature", "reference", "D2")  # these are shown with a fifth digit, as in 473.15
_JUST_ABOVE = (1 + 1e-9) / 2**0.5  # the |e| just above a shear rate γ̇ of 1

type Formula = Callable[[Expr, Any], Expr]  # of t, and of a namespace with the parameters


@dataclass(frozen=True)
class Definition:
    """A built-in law. It meets the paper's assumptions if its parameters obey its rules.

    Attributes:
        name: What messages and checkpoints call it.
        mu: μ(t, p) in UFL, where `p` has the parameters as attributes.
        parameters: Their values, by name. A `min_shear_rate` of None is left for the flow to set.
        rules: What these values must obey.
        phi: φ(t, p) = ½∫₀ᵗ μ. Without it, φ is integrated numerically.
        dip: The t at which ξ′ has a local minimum, if it has one.
        least_stiffness: m_μ = inf ξ′ as a function of `p`, if it is only reached as t → ∞.
        shear_rate: For a law that blows up at rest, about the shear rate γ̇(τ, p) that the shear
            stress τ causes. The default cut-off is taken from it.
        notes: What a run says of how the law was made.
        warnings: What a run warns of.
        measured: The least and the greatest shear rate γ̇ of the data that it was made from.
        shift: How it follows the temperature. The formulas and `measured` are those without it.
    """

    name: str
    mu: Formula
    parameters: Mapping[str, Data] = field(default_factory=dict)
    rules: tuple[Rule, ...] = ()
    phi: Formula | None = None
    dip: Formula | None = None
    least_stiffness: Callable[[Any], Any] | None = None
    shear_rate: Callable[[Array, Any], Array] | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    measured: tuple[float, float] | None = None
    shift: Shift | None = None

    def __post_init__(self) -> None:
        numbers = {name: value for name, value in self._given.items() if not varies(value)}
        for name, value in numbers.items():
            if not isinstance(value, Real) or isinstance(value, bool) or not math.isfinite(value):
                raise InputError(f"{self.name}: {name} must be a finite number, not {value!r}.")
        obey(self.name, self.rules, numbers, None)
        if self.shift and all(key in numbers for key in self.shift.keys):
            self.shift.require_on_curve(self.name, SimpleNamespace(**numbers), None)

    def __str__(self) -> str:
        listed = (
            f"{key} varies" if varies(value) else f"{key} = {value:.{4 + (key in _KELVINS)}g}"
            for key, value in self._given.items()
        )
        shift = [f"{self.shift.name} shift"] if self.shift and not self.shift.is_own else []
        return ", ".join([self.name, *shift, *listed])

    @property
    def needs_cut_off(self) -> bool:
        """Whether min_shear_rate is left for the flow to set."""
        return self.parameters.get("min_shear_rate", 0) is None

    @property
    def follows_temperature(self) -> bool:
        """Whether the law has a shift."""
        return self.shift is not None

    @property
    def needs_kelvin(self) -> bool:
        """Whether its temperatures must be absolute ones."""
        return self.shift is not None and self.shift.needs_kelvin

    @property
    def _given(self) -> dict[str, Data]:
        """The parameters that have values."""
        left_open = "min_shear_rate" if self.needs_cut_off else None
        return {name: value for name, value in self.parameters.items() if name != left_open}

    def with_cut_off(self, min_shear_rate: float | None) -> Self:
        """The law with this min_shear_rate, if it has left that open. For None, 1 stands in."""
        if not self.needs_cut_off:
            return self
        return replace(self, parameters={**self._given, "min_shear_rate": min_shear_rate or 1.0})

    def at_temperature(self, temperature: Data, hottest: float | None = None) -> Self:
        """The law at a flow's own temperature, which is read whenever the law is sampled.

        The shift is capped at a multiple of that at its reference, or at `hottest` if that is less.
        """
        if not self.shift:
            return self
        shift = replace(self.shift, is_capped=True, hottest=hottest)
        parameters = {**self.parameters, "temperature": temperature}
        return replace(self, shift=shift, parameters=parameters)

    def uncut(self) -> Self:
        """The law with its min_shear_rate, if it has one, so low that it has no effect."""
        lowest = {"min_shear_rate": LEAST_CUT_OFF} if "min_shear_rate" in self.parameters else {}
        return replace(self, parameters={**self.parameters, **lowest})

    def split(self, places: Any) -> Iterator[tuple[str, "Definition", Any, Array]]:
        """For each region with a law of its own: its name, that law, its points and their rows."""
        yield "", self, places, np.arange(len(places))

    def frozen(self, freeze: Callable[[Data], Data], places: Places) -> Self:
        """The law with `freeze` applied to its data, such as to copy Constants and Functions."""
        return replace(self, parameters={k: freeze(v) for k, v in self.parameters.items()})

    def sample(self, places: Places) -> SimpleNamespace:
        """The values that the parameters have now, at these points."""
        given = self._given.items()
        return SimpleNamespace(**{k: places.sample(v, (), f"{self.name}: {k}") for k, v in given})

    def at(self, places: Places) -> Viscosity:
        """The law at these points."""
        p = self.sample(places)
        if not self.shift:
            return self.unshifted(places, vars(p))
        if not self.shift.keys:  # a user's formula may fail at any temperature that a flow meets
            with together(places.comm):
                self.shift.require_on_curve(self.name, p, places.x)
        (a, b), of_the_shift = self.shift.factors(p), (*self.shift.keys, "temperature")
        values = {name: value for name, value in vars(p).items() if name not in of_the_shift}
        return Shifted.of(self.unshifted(places, reduced(values, b)), a, b)

    def unshifted(self, places: Places, values: Mapping[str, Any]) -> Viscosity:
        """The law's own formulas at these points, where its parameters have these `values`."""
        t, symbols = ufl.variable(symbol()), {name: symbol() for name in values}
        p = SimpleNamespace(**symbols)
        return Viscosity(
            t,
            self.mu(t, p),
            self.phi(t, p) if self.phi else None,
            {symbols[name]: value for name, value in values.items()},
            (self.dip(t, p),) if self.dip else (),
        )

    def factors(self, places: Places) -> tuple[Any, Any]:
        """The shift's a and b. At the shear rate γ̇, the stress is a/b times the law's own at bγ̇."""
        return self.shift.factors(self.sample(places)) if self.shift else (1.0, 1.0)

    def softening(self, places: Any, rate: Array) -> Array:
        """∂ ln μ/∂T at each point's fixed `rate` |e|. It is negative where heat thins the fluid."""
        slopes = np.zeros(len(places))
        for _, law, own, rows in self.split(places):
            if law.shift:
                slopes[rows] = law.shift.slope(p := law.sample(own))
                if not law.shift.vertical:  # below its cut-off, a law has the μ of that rate
                    held = np.maximum(rate[rows], _JUST_ABOVE * getattr(p, "min_shear_rate", 0))
                    slopes[rows] *= law.at(own).mu_and_flow_index(held)[1]
        return slopes

    def meets_cap(self, places: Any) -> Array:
        """Whether the cap on the shift lowers the viscosity, at each point."""
        is_met = np.zeros(len(places), dtype=bool)
        for _, law, own, rows in self.split(places):
            if law.shift:
                is_met[rows] = law.shift.meets_cap(law.sample(own))
        return is_met

    def shear_rate_at(self, places: Places, shear_stress: Array) -> Array:
        """About the shear rate γ̇ that this shear stress causes, at each of the points."""
        if self.shear_rate:
            a, b = self.factors(places)
            return np.asarray(self.shear_rate(shear_stress * b / a, self.sample(places)) / b)
        rate = self.at(places).rate_at(2**0.5 * shear_stress, np.ones_like(shear_stress))
        return np.asarray(2**0.5 * np.nan_to_num(rate, posinf=0))

    def obeyed_at(self, places: Places) -> Viscosity:
        """As `at`, but refuses values that break a rule or an assumption at one of the points."""
        p, viscosity = self.sample(places), self.at(places)
        with together(places.comm):
            x = None if viscosity.uniform else places.x
            obey(self.name, self.rules, vars(p), x)
            if self.shift:
                self.shift.require_on_curve(self.name, p, x)
            self._check(viscosity.unshifted if isinstance(viscosity, Shifted) else viscosity, x)
        return viscosity

    def checked_at(self, places: Places) -> Viscosity:
        """As `obeyed_at`, for a fluid. Unlike a wall, that must have a viscosity at rest."""
        viscosity = self.obeyed_at(places)
        rest = np.zeros(1 if viscosity.uniform else len(places.x))
        with together(places.comm):
            self._require_numbers(rest, viscosity.mu(rest), 1.0)
        return viscosity

    def _check(self, viscosity: Viscosity, x: Array | None) -> None:
        """Refuse formulas that break an assumption. A built-in law's rules exclude that."""

    def confirm(self, places: Places, rates: Array, mu: Array, flow_index: Array) -> None:
        """Refuse values of μ and ξ′/μ that an iterate has met, if they break an assumption.

        A built-in law's rules exclude that, unless its formula overflows.
        """
        with together(places.comm):
            self._require_numbers(rates, mu, flow_index)

    def _require_numbers(self, rates: Array, mu: Array, flow_index: Array | float) -> None:
        # Beyond FASTEST the iteration has diverged, and says so.
        broken = (rates < FASTEST) & ~((mu > 0) & np.isfinite(mu + flow_index))
        if broken.any():
            raise InputError(
                f"{self}: at the shear rate {2**0.5 * rates[broken].min():.4g} the formula of the"
                " viscosity overflows, or gives 0 or NaN. Look for a parameter that is far too"
                " large or too small, or in the wrong unit."
            )

    def stiffness_range(self, places: Places) -> tuple[float, float]:
        """m_μ and M_μ over this rank's points."""
        least, most = assumptions.stiffness_range(self.at(places))
        if self.least_stiffness:
            limit = self.factors(places)[0] * self.least_stiffness(self.sample(places))
            least = float(np.min(limit, initial=least))
        return least, most


def reduced(values: Mapping[str, Any], b: Any) -> dict[str, Any]:
    """A law's parameters for the rates bγ̇. Its cut-off stays at the same γ̇, as the walls' does."""
    return {name: b * v if name == "min_shear_rate" else v for name, v in values.items()}
