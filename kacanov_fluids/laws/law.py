"""`Law`: a formula for μ with named parameters, and how it becomes numbers at points."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from types import MappingProxyType, SimpleNamespace
from typing import Any, Protocol

from mpi4py import MPI

import numpy as np
import ufl

from ..errors import InputError, place
from ..runtime.collective import Array, together
from . import assumptions
from .symbolic import NOWHERE, Expr, derivative, isolate, symbol
from .viscosity import FASTEST, Viscosity

# A number, a callable of x, a UFL expression or a Function.
type Data = Any
type Formula = Callable[[Expr, Any], Expr]
# A test of the parameters, which it takes by name, and what it demands in words.
type Rule = tuple[Callable[..., Any], str]


class Places(Protocol):
    """Points at which data can be sampled."""

    @property
    def comm(self) -> MPI.Comm: ...
    @property
    def x(self) -> Array: ...
    @property
    def position(self) -> Expr: ...
    def sample(self, data: Data, shape: tuple[int, ...], name: str) -> Array: ...


@dataclass(frozen=True)
class Definition:
    """All that states a law. Formulas take t and a namespace of the parameters."""

    name: str
    mu: Formula
    parameters: Mapping[str, Data] = field(default_factory=dict)
    rules: tuple[Rule, ...] = ()
    phi: Formula | None = None  # without it, φ is integrated numerically
    dip: Formula | None = None  # the t at which ξ′ has a local minimum
    least_stiffness: Callable[[Any], Any] | None = None  # m_μ, if it is only reached as t → ∞
    # For a law that blows up at rest: the shear rate γ̇ that a shear stress causes.
    shear_rate: Callable[[Array, Any], Array] | None = None

    @property
    def is_users(self) -> bool:
        """Whether μ is a user's own formula, which has no named parameters and no rules."""
        return not self.parameters


class Law:
    """A viscosity μ(x, t), where t = |e|² and the stress is μ e.

    `mu` takes the UFL position and t, and returns a UFL expression. The derivative, the potential
    φ and the constants of (A2) are derived from it.
    """

    __slots__ = ("_definition",)

    def __init__(self, mu: Callable[[Expr, Expr], Expr]) -> None:
        def formula(t: Expr, p: Any) -> Expr:
            try:
                expression = ufl.as_ufl(mu(p.x, t))
            except (TypeError, ValueError, IndexError) as error:
                raise InputError(
                    f"A Law needs a function mu(x, t) written with UFL's operators: {error}"
                ) from error
            if expression.ufl_shape:
                raise InputError(f"μ must be a scalar, but has shape {expression.ufl_shape}.")
            return expression

        self._define(Definition("Law", formula))

    @classmethod
    def _from(cls, definition: Definition) -> "Law":
        law = object.__new__(Law)
        law._define(definition)
        return law

    def _define(self, definition: Definition) -> None:
        self._definition = definition
        given = {k: v for k, v in definition.parameters.items() if not _varies(v)}
        for name, value in given.items():
            open_cut_off = value is None and name == "min_shear_rate"
            if not open_cut_off and not _is_finite_number(value):
                raise InputError(
                    f"{definition.name}: {name} must be a finite number, not {value!r}."
                )
        self._obey({k: v for k, v in given.items() if v is not None}, None)
        if definition.is_users and not self._isolate(_Nowhere())[2]:
            self._checked_at(_Nowhere())

    @property
    def parameters(self) -> Mapping[str, Data]:
        """The parameters by name. Each is an attribute too."""
        return MappingProxyType(self._definition.parameters)

    def __getattr__(self, name: str) -> Data:
        if name == "_definition" or name not in self._definition.parameters:
            raise AttributeError(f"The law has no parameter {name!r}.")
        return self._definition.parameters[name]

    def __repr__(self) -> str:
        listed = ", ".join(f"{name}={value!r}" for name, value in self.parameters.items())
        return f"{self._definition.name}({listed})"

    def _describe(self) -> str:
        known = {name: value for name, value in self.parameters.items() if value is not None}
        listed = (f"{k} varies" if _varies(v) else f"{k} = {v:.4g}" for k, v in known.items())
        return ", ".join([self._definition.name, *listed])

    def mu(self, t: Any) -> Any:
        """μ(t), for numbers or a UFL expression."""
        if isinstance(t, ufl.core.expr.Expr):
            return self._in_ufl(t)
        return self._in_numbers(t, lambda viscosity, t: viscosity.mu(np.sqrt(t)))

    def mu_prime(self, t: Any) -> Any:
        """μ′(t), for numbers or a UFL expression."""
        if isinstance(t, ufl.core.expr.Expr):
            variable = ufl.variable(t)
            return derivative(self._in_ufl(variable), variable)
        return self._in_numbers(t, Viscosity.mu_prime)

    def phi(self, t: Any) -> Any:
        """φ(t) = ½∫₀ᵗ μ, for numbers; for a UFL expression if the law has a closed form."""
        if not isinstance(t, ufl.core.expr.Expr):
            return self._in_numbers(t, lambda viscosity, t: viscosity.phi(np.sqrt(t)))
        if self._definition.phi is None:
            raise InputError(f"{self._definition.name} has no closed form of φ: pass numbers.")
        return self._in_ufl(t, self._definition.phi)

    @property
    def m_mu(self) -> float:
        """The lower constant of (A2): the infimum of ξ′."""
        return self._stiffness_range(_Nowhere())[0]

    @property
    def M_mu(self) -> float:
        """The upper constant of (A2): μ at rest."""
        return self._stiffness_range(_Nowhere())[1]

    def _in_numbers(self, t: Any, function: Callable[[Viscosity, Array], Array]) -> Any:
        t = np.asarray(t, dtype=float)
        return np.array(function(self._at(_Nowhere()), t.ravel())).reshape(t.shape)[()]

    def _in_ufl(self, t: Expr, formula: Formula | None = None) -> Expr:
        self._require_cut_off()
        x = ufl.SpatialCoordinate(ufl.domain.extract_unique_domain(t) or NOWHERE)
        given = {
            name: value(x)
            if callable(value) and not isinstance(value, ufl.core.expr.Expr)
            else value
            for name, value in self.parameters.items()
        }
        return (formula or self._definition.mu)(t, SimpleNamespace(x=x, **given))

    # What follows serves the solver, and all ranks call it together.

    @property
    def _needs_cut_off(self) -> bool:
        return self.parameters.get("min_shear_rate", 0) is None

    def _with_cut_off(self, min_shear_rate: float = 1.0) -> "Law":
        """With this min_shear_rate, if it has none yet. The default is a stand-in for checks."""
        if not self._needs_cut_off:
            return self
        parameters = {**self.parameters, "min_shear_rate": min_shear_rate}
        return Law._from(replace(self._definition, parameters=parameters))

    def _require_cut_off(self) -> None:
        if self._needs_cut_off:
            raise InputError(
                f"{self._definition.name} takes its min_shear_rate from the flow. Give one, or use"
                " `solution.law`, which has it."
            )

    def _sample(self, places: Places) -> dict[str, Any]:
        given = self.parameters.items()
        return {name: places.sample(value, (), name) for name, value in given if value is not None}

    def _isolate(self, places: Places) -> tuple[Expr, Expr, dict[Expr, Expr]]:
        t = ufl.variable(symbol())
        return t, *isolate(self._definition.mu(t, SimpleNamespace(x=places.position)), t)

    def _at(self, places: Places) -> Viscosity:
        """The law at these points, with the values that its data have now."""
        self._require_cut_off()
        definition = self._definition
        if definition.is_users:
            t, mu, parts = self._isolate(places)
            values = {k: places.sample(part, (), f"{part} in μ") for k, part in parts.items()}
            return Viscosity(t, mu, None, values)
        t, symbols = ufl.variable(symbol()), {name: symbol() for name in self.parameters}
        p = SimpleNamespace(**symbols)
        return Viscosity(
            t,
            definition.mu(t, p),
            definition.phi(t, p) if definition.phi else None,
            {symbols[name]: value for name, value in self._sample(places).items()},
            (definition.dip(t, p),) if definition.dip else (),
        )

    def _checked_at(self, places: Places) -> Viscosity:
        """The same, refusing values that break a rule or an assumption at one of the points."""
        viscosity = self._at(places)
        x = None if viscosity.uniform else places.x
        with together(places.comm):
            if self._definition.is_users:
                assumptions.check(viscosity, x)
            else:
                self._obey(dict(zip(self.parameters, viscosity.values.values(), strict=True)), x)
        return viscosity

    def _confirm(self, places: Places, rates: Array, mu: Array, slope: Array) -> None:
        """A user's law was tried at only some points and rates, so check those that a flow has."""
        if self._definition.is_users:
            with together(places.comm):
                known = rates < FASTEST  # beyond it the iteration has diverged, and says so
                assumptions.require_admissible(
                    rates[known], mu[known], slope[known], places.x, known
                )

    def _obey(self, values: Mapping[str, Any], x: Array | None) -> None:
        for test, demand in self._definition.rules:
            names = list(inspect.signature(test).parameters)
            if not all(name in values for name in names):
                continue
            holds = np.asarray(test(*(values[name] for name in names)))
            if not holds.all():
                i = int(np.argmin(holds))
                there = {n: values[n][i] if np.ndim(values[n]) else values[n] for n in names}
                found = ", ".join(f"{name} = {value:g}" for name, value in there.items())
                where = f" at x = {place(x[i])}" if holds.ndim and x is not None else ""
                raise InputError(f"{self._definition.name}: {found}{where}, but {demand}.")

    def _stiffness_range(self, places: Places) -> tuple[float, float]:
        least, most = assumptions.stiffness_range(self._at(places))
        if self._definition.least_stiffness:
            limit = self._definition.least_stiffness(SimpleNamespace(**self._sample(places)))
            least = float(np.min(limit, initial=least))
        return least, most


class _Nowhere:
    """Stands in for points when a law is asked for numbers without a mesh."""

    comm = MPI.COMM_SELF
    x = np.zeros((1, 3))
    position = ufl.SpatialCoordinate(NOWHERE)

    def sample(self, data: Data, shape: tuple[int, ...], name: str) -> Array:
        data = getattr(data, "value", data)  # a DOLFINx Constant
        if _varies(data):
            raise InputError(
                f"{name} varies in space, so the law has no single value. Pass t as a UFL"
                " expression; m_μ and M_μ over a mesh give each step's q_W."
            )
        return np.asarray(data, dtype=float)


def _varies(value: Data) -> bool:
    return callable(value) or isinstance(value, ufl.core.expr.Expr)


def _is_finite_number(value: Data) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def redirects[**P, T](foreign: set[str], advice: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Answer a keyword of the other way to state a fluid with `advice`, not with a TypeError."""

    def decorate(make: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(make)
        def checked(*args: P.args, **keywords: P.kwargs) -> T:
            if strays := sorted(foreign & keywords.keys()):
                raise InputError(f"{', '.join(strays)}: {advice}")
            return make(*args, **keywords)

        return checked

    return decorate
