"""Fluids as rheologists state them: stress = 2 η(γ̇) e, with the shear rate γ̇ = √2 |e|.

Each function returns a `Law` in the paper's form, μ(t) = 2 η(√(2t)). Any parameter may vary in
space. A law that blows up at rest keeps the viscosity that it has at `min_shear_rate` for all
slower shear; by default that rate is 1e-5 of the flow's own.
"""

import os
from collections.abc import Callable
from numbers import Real
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
import ufl
from numpy.typing import ArrayLike

from .errors import InputError
from .fitting.curve import curve_of
from .fitting.nearest import table_definition
from .fitting.reading import read_curve
from .laws import yielding
from .laws.definition import Definition
from .laws.law import Law, law_of
from .laws.notation import rheologists_form
from .laws.paper import carreau_mu, carreau_phi, power_mu, power_phi
from .laws.places import Data
from .laws.rules import Rule
from .laws.symbolic import Expr
from .runtime.arrays import Array
from .runtime.collective import on_root

__all__ = [
    "bingham",
    "carreau",
    "carreau_yasuda",
    "casson",
    "cross",
    "cross_wlf",
    "glen",
    "herschel_bulkley",
    "newtonian",
    "papanastasiou",
    "power_law",
    "table",
]

_SIGNS: tuple[Rule, ...] = (
    (lambda viscosity: viscosity > 0, "viscosity must be positive"),
    (lambda consistency: consistency > 0, "consistency must be positive"),
    (lambda rate_factor: rate_factor > 0, "rate_factor must be positive"),
    (lambda yield_stress: yield_stress >= 0, "yield_stress must not be negative"),
    (lambda min_shear_rate: min_shear_rate >= 1e-50, "min_shear_rate must be 1e-50 or more"),
    (lambda eta_0: eta_0 > 0, "eta_0 must be positive"),
    (lambda eta_inf: eta_inf >= 0, "eta_inf must not be negative"),
    (lambda relaxation_time: relaxation_time >= 0, "relaxation_time must not be negative"),
    (lambda a: a > 0, "a must be positive"),
    (lambda m: m > 0, "m must be positive"),
    (
        lambda eta_0, eta_inf: eta_inf <= eta_0,
        "eta_inf must not exceed eta_0, as only shear-thinning fluids are solved. Swap them",
    ),
)
_NOT_THICKENING: Rule = (
    lambda n: n <= 1,
    "n must not exceed 1: above it the fluid is shear-thickening, which this method does not solve",
)
_FALLS = "the stress of this fit falls as the shear rate rises, so its flow is not unique"
_INDEX: tuple[Rule, ...] = (
    _NOT_THICKENING,
    (lambda n: n > 0, f"n must be positive, else {_FALLS}"),
)
_KELVIN = "Give the temperature in kelvin, as D2 is: 200 °C is 473.15"
_LARGEST_SHIFT = 100  # of ln η₀ by the temperature: a solid long before, and overflow soon after
_WLF: tuple[Rule, ...] = (
    (lambda tau_star: tau_star > 0, "tau_star must be positive"),
    (lambda D1: D1 > 0, "D1 must be positive"),
    (lambda A1: A1 >= 0, "A1 must not be negative"),
    (lambda A2: A2 > 0, "A2 must be positive"),
    (
        lambda temperature, D2, A2: temperature > D2 - A2,
        f"the temperature must lie above D2 - A2, where the viscosity is infinite. {_KELVIN}",
    ),
    (
        lambda temperature, D2, A1, A2: (
            A1 * abs(temperature - D2) < _LARGEST_SHIFT * (A2 + temperature - D2)
        ),
        f"that shifts the viscosity by a factor of over e^{_LARGEST_SHIFT}. {_KELVIN}",
    ),
)


@rheologists_form
def newtonian(viscosity: Data) -> Law:
    """η is constant."""
    definition = Definition(
        "newtonian",
        parameters={"viscosity": viscosity},
        mu=lambda _, p: 2 * p.viscosity,
        phi=lambda t, p: p.viscosity * t,
        rules=_SIGNS,
    )
    return law_of(definition)


@rheologists_form
def power_law(consistency: Data, n: Data, min_shear_rate: Data = None) -> Law:
    """η = K γ̇^(n-1)."""
    given = {"consistency": consistency, "n": n, "min_shear_rate": min_shear_rate}
    return _viscoplastic("power_law", given, lambda p: (0, p.consistency, p.n), _INDEX)


@rheologists_form
def bingham(yield_stress: Data, viscosity: Data, min_shear_rate: Data = None) -> Law:
    """η = viscosity + τ_y/γ̇."""
    given = {"yield_stress": yield_stress, "viscosity": viscosity, "min_shear_rate": min_shear_rate}
    return _viscoplastic("bingham", given, lambda p: (p.yield_stress, p.viscosity, 1), ())


@rheologists_form
def herschel_bulkley(
    yield_stress: Data, consistency: Data, n: Data, min_shear_rate: Data = None
) -> Law:
    """η = K γ̇^(n-1) + τ_y/γ̇."""
    given = {"yield_stress": yield_stress, "consistency": consistency, "n": n}
    given["min_shear_rate"] = min_shear_rate
    return _viscoplastic(
        "herschel_bulkley", given, lambda p: (p.yield_stress, p.consistency, p.n), _INDEX
    )


@rheologists_form
def casson(yield_stress: Data, viscosity: Data, min_shear_rate: Data = None) -> Law:
    """η = (√viscosity + √(τ_y/γ̇))²."""
    given = {"yield_stress": yield_stress, "viscosity": viscosity, "min_shear_rate": min_shear_rate}
    mu, phi = yielding.cut_off(yielding.casson_eta, yielding.casson_potential)
    definition = Definition(
        "casson",
        parameters=given,
        mu=mu,
        phi=phi,
        least_stiffness=lambda p: 2 * p.viscosity,
        shear_rate=lambda stress, p: _excess(stress**0.5, p.yield_stress**0.5) ** 2 / p.viscosity,
        rules=_SIGNS,
    )
    return law_of(definition)


@rheologists_form
def papanastasiou(
    yield_stress: Data, consistency: Data, n: Data, m: Data, min_shear_rate: Data = None
) -> Law:
    """η = K γ̇^(n-1) + τ_y (1 - e^(-mγ̇))/γ̇. For n < 1 its first term blows up at rest."""
    given = {"yield_stress": yield_stress, "consistency": consistency, "n": n, "m": m}
    mu, phi = yielding.cut_off(yielding.papanastasiou_eta, yielding.papanastasiou_potential)
    definition = Definition(
        "papanastasiou",
        parameters=given | {"min_shear_rate": min_shear_rate},
        mu=mu,
        phi=phi,
        least_stiffness=lambda p: np.where(p.n < 1, 0.0, 2 * p.consistency),
        shear_rate=lambda stress, p: (_excess(stress, p.yield_stress) / p.consistency) ** (1 / p.n),
        rules=_SIGNS + _INDEX,
    )
    return law_of(definition)


@rheologists_form
def glen(rate_factor: Data, n: Data, min_shear_rate: Data = None) -> Law:
    """η = (2A)^(-1/n) γ̇^(1/n-1), Glen's law for ice."""
    given = {"rate_factor": rate_factor, "n": n, "min_shear_rate": min_shear_rate}
    rule = (lambda n: n >= 1, "n must be 1 or more, else the fluid is shear-thickening. Ice has 3")
    return _viscoplastic(
        "glen", given, lambda p: (0, (2 * p.rate_factor) ** (-1 / p.n), 1 / p.n), (rule,)
    )


@rheologists_form
def carreau(eta_0: Data, eta_inf: Data, relaxation_time: Data, n: Data) -> Law:
    """η = η∞ + (η₀ - η∞)(1 + (λγ̇)²)^((n-1)/2)."""

    def in_papers_terms(p: Any) -> tuple[Expr, Expr, Expr, Expr]:
        return 2 * p.eta_0, 2 * p.eta_inf, 2 * p.relaxation_time**2, p.n + 1

    given = {"eta_0": eta_0, "eta_inf": eta_inf, "relaxation_time": relaxation_time, "n": n}
    definition = Definition(
        "carreau",
        parameters=given,
        mu=lambda t, p: carreau_mu(t, *in_papers_terms(p)),
        phi=lambda t, p: carreau_phi(t, *in_papers_terms(p)),
        least_stiffness=_lower_plateau,
        rules=_SIGNS + _INDEX,
    )
    return law_of(definition)


@rheologists_form
def carreau_yasuda(eta_0: Data, eta_inf: Data, relaxation_time: Data, n: Data, a: Data) -> Law:
    """η = η∞ + (η₀ - η∞)(1 + (λγ̇)^a)^((n-1)/a)."""
    given = {"eta_0": eta_0, "eta_inf": eta_inf, "relaxation_time": relaxation_time, "n": n, "a": a}
    definition = Definition(
        "carreau_yasuda",
        parameters=given,
        mu=lambda t, p: _between_plateaus(t, p, p.a, (p.n - 1) / p.a),
        least_stiffness=_lower_plateau,
        rules=_SIGNS + _INDEX,
    )
    return law_of(definition)


@rheologists_form
def cross(eta_0: Data, eta_inf: Data, relaxation_time: Data, m: Data) -> Law:
    """η = η∞ + (η₀ - η∞)/(1 + (λγ̇)^m)."""
    given = {"eta_0": eta_0, "eta_inf": eta_inf, "relaxation_time": relaxation_time, "m": m}
    # For m > 1 the least dτ/dγ̇ is η∞ - (η₀ - η∞)(m - 1)²/4m.
    rises = (
        lambda eta_0, eta_inf, m: (m <= 1) | (4 * m * eta_inf > (eta_0 - eta_inf) * (m - 1) ** 2),
        f"{_FALLS}. Fit again with m ≤ 1",
    )
    definition = Definition(
        "cross",
        parameters=given,
        mu=lambda t, p: _between_plateaus(t, p, p.m, -1),
        dip=lambda _, p: (((p.m + 1) / (p.m - 1)) ** (2 / p.m)) / (2 * p.relaxation_time**2),
        rules=(*_SIGNS, rises),
    )
    return law_of(definition)


@rheologists_form
def cross_wlf(
    n: Data, tau_star: Data, D1: Data, D2: Data, A1: Data, A2: Data, temperature: Data
) -> Law:
    """η = η₀/(1 + (η₀γ̇/τ*)^(1-n)), with η₀ = D1 exp(-A1 (T - D2)/(A2 + T - D2)), in kelvin."""

    def mu(t: Expr, p: Any) -> Expr:
        above = p.temperature - p.D2
        eta_0 = p.D1 * ufl.exp(-p.A1 * above / (p.A2 + above))
        return 2 * eta_0 / (1 + (eta_0 / p.tau_star) ** (1 - p.n) * (2 * t) ** ((1 - p.n) / 2))

    given = {"n": n, "tau_star": tau_star, "D1": D1, "D2": D2, "A1": A1, "A2": A2}
    is_cold = isinstance(temperature, Real) and isinstance(D2, Real) and temperature < D2
    frozen = f"cross_wlf: the temperature is below D2, where the melt is a glass. {_KELVIN}."
    definition = Definition(
        "cross_wlf",
        parameters=given | {"temperature": temperature},
        mu=mu,
        least_stiffness=lambda p: np.where(p.n < 1, 0.0, np.inf),
        rules=_INDEX + _WLF,
        warnings=(frozen,) if is_cold else (),
    )
    return law_of(definition)


@rheologists_form
def table(
    shear_rate: ArrayLike | None = None,
    viscosity: ArrayLike | None = None,
    *,
    data: str | os.PathLike[str] | None = None,
    step: str | None = None,
) -> Law:
    """The smooth curve nearest to measured points whose stress rises and whose viscosity does not.

    Give two arrays of shape (points,), or the file `data`, with `step` as for `read_flow_curve`.
    Rank 0 reads a file for all ranks, so they call this together.
    """
    lists = [each for each in (shear_rate, viscosity) if each is not None]
    if data is None and step is None and len(lists) == 2:
        return law_of(table_definition(curve_of(*lists)))
    if lists or not isinstance(data, str | os.PathLike):
        raise InputError(
            "table needs either the lists shear_rate and viscosity, or the name of a file as data,"
            " perhaps with a step. Give one of the two."
        )
    return law_of(table_definition(on_root(MPI.COMM_WORLD, lambda: read_curve(Path(data), step))))


def _excess(stress: Array, yield_stress: Array) -> Array:
    """Below the yield stress nothing flows, yet the cut-off needs some scale."""
    return np.maximum(stress - yield_stress, 1e-2 * stress)


def _between_plateaus(t: Expr, p: Any, sharpness: Expr, power: Expr) -> Expr:
    thinning = (1 + p.relaxation_time**sharpness * (2 * t) ** (sharpness / 2)) ** power
    return 2 * (p.eta_inf + (p.eta_0 - p.eta_inf) * thinning)


def _lower_plateau(p: Any) -> Array:
    return 2 * np.where((p.n < 1) & (p.relaxation_time > 0), p.eta_inf, p.eta_0)


def _viscoplastic(
    name: str,
    parameters: dict[str, Data],
    constants: Callable[[Any], tuple[Any, Any, Any]],
    rules: tuple[Rule, ...],
) -> Law:
    """τ = τ_y + K γ̇ⁿ: two of the paper's power laws, with r = 1 and r = n + 1."""

    def sum_of(power: Callable[..., Expr], t: Expr, p: Any) -> Expr:
        yield_stress, consistency, n = constants(p)
        low = p.min_shear_rate**2 / 2
        plastic = 2**0.5 * yield_stress * power(t, 1, low)
        return plastic + 2 ** ((n + 1) / 2) * consistency * power(t, n + 1, low)

    def shear_rate(stress: Array, p: Any) -> Array:
        yield_stress, consistency, n = constants(p)
        return (_excess(stress, yield_stress) / consistency) ** (1 / n)

    def least_stiffness(p: Any) -> Array:
        _, consistency, n = constants(p)
        return np.where(n < 1, 0.0, 2 * consistency)

    definition = Definition(
        name,
        parameters=parameters,
        mu=lambda t, p: sum_of(power_mu, t, p),
        phi=lambda t, p: sum_of(power_phi, t, p),
        least_stiffness=least_stiffness,
        shear_rate=shear_rate,
        rules=_SIGNS + rules,
    )
    return law_of(definition)
