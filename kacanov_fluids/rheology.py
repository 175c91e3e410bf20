"""Fluids as rheologists state them: stress = 2 η(γ̇) e, with the shear rate γ̇ = √2 |e|.

Each function returns a `Law` in the paper's form, μ(t) = 2 η(√(2t)). So μ = 2η, t = γ̇²/2 and
r = n + 1. The arguments are the keys of a case file's fluid. Any parameter may vary in space: it
may be a number, a callable of x, a UFL expression, a `Constant` or a `Function`.

A law that blows up at rest keeps the viscosity that it has at `min_shear_rate` for all slower
shear. By default that rate is 1e-5 of the flow's own, and `solution.law` has the value used.
"""

import os
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .flow_curves.curve import curve_of
from .flow_curves.nearest import table_definition
from .flow_curves.reading import read_curves
from .laws import plateaus, ranges, yielding
from .laws.definition import Definition
from .laws.law import Law, taken_at
from .laws.notation import rheologists_form
from .laws.paper import carreau_mu, carreau_phi
from .laws.places import Data
from .laws.rules import Rule
from .laws.shift import OF_CROSS_WLF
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


@rheologists_form
def newtonian(viscosity: Data) -> Law:
    """A Newtonian fluid: η is constant.

    Args:
        viscosity: η > 0.
    """
    given = {"viscosity": viscosity}
    return _law(
        "newtonian", given, mu=lambda _, p: 2 * p.viscosity, phi=lambda t, p: p.viscosity * t
    )


@rheologists_form
def power_law(consistency: Data, n: Data, min_shear_rate: Data = None) -> Law:
    """The power law of Ostwald and de Waele, η = K γ̇^(n-1).

    Args:
        consistency: K > 0.
        n: The flow index, in (0, 1].
        min_shear_rate: The cut-off, below which η is constant. By default the flow sets it.
    """
    given = {"consistency": consistency, "n": n, "min_shear_rate": min_shear_rate}
    formulas = yielding.herschel_bulkley_form(lambda p: (0, p.consistency, p.n))
    return _law("power_law", given, ranges.INDEX, **formulas)


@rheologists_form
def bingham(yield_stress: Data, viscosity: Data, min_shear_rate: Data = None) -> Law:
    """Bingham's plastic, η = η_p + τ_y/γ̇.

    Args:
        yield_stress: τ_y ≥ 0.
        viscosity: The plastic viscosity η_p > 0.
        min_shear_rate: The cut-off, below which η is constant. By default the flow sets it.
    """
    given = {"yield_stress": yield_stress, "viscosity": viscosity, "min_shear_rate": min_shear_rate}
    formulas = yielding.herschel_bulkley_form(lambda p: (p.yield_stress, p.viscosity, 1))
    return _law("bingham", given, **formulas)


@rheologists_form
def herschel_bulkley(
    yield_stress: Data, consistency: Data, n: Data, min_shear_rate: Data = None
) -> Law:
    """The Herschel–Bulkley fluid, η = K γ̇^(n-1) + τ_y/γ̇.

    Args:
        yield_stress: τ_y ≥ 0.
        consistency: K > 0.
        n: The flow index, in (0, 1].
        min_shear_rate: The cut-off, below which η is constant. By default the flow sets it.
    """
    given = {"yield_stress": yield_stress, "consistency": consistency, "n": n}
    given["min_shear_rate"] = min_shear_rate
    return _law("herschel_bulkley", given, ranges.INDEX, **yielding.HERSCHEL_BULKLEY)


@rheologists_form
def casson(yield_stress: Data, viscosity: Data, min_shear_rate: Data = None) -> Law:
    """Casson's fluid, η = (√η_c + √(τ_y/γ̇))².

    Args:
        yield_stress: τ_y ≥ 0.
        viscosity: η_c > 0, the viscosity at an infinite shear rate.
        min_shear_rate: The cut-off, below which η is constant. By default the flow sets it.
    """
    given = {"yield_stress": yield_stress, "viscosity": viscosity, "min_shear_rate": min_shear_rate}
    return _law("casson", given, **yielding.CASSON)


@rheologists_form
def papanastasiou(
    yield_stress: Data, consistency: Data, n: Data, m: Data, min_shear_rate: Data = None
) -> Law:
    """Papanastasiou's smoothed yield stress, η = K γ̇^(n-1) + τ_y (1 - e^(-mγ̇))/γ̇.

    For n < 1 its first term still blows up at rest.

    Args:
        yield_stress: τ_y ≥ 0.
        consistency: K > 0.
        n: The flow index, in (0, 1].
        m: A time, above 0. The larger it is, the nearer the fluid is to `herschel_bulkley`.
        min_shear_rate: The cut-off, below which η is constant. By default the flow sets it.
    """
    given = {"yield_stress": yield_stress, "consistency": consistency, "n": n, "m": m}
    given["min_shear_rate"] = min_shear_rate
    return _law("papanastasiou", given, ranges.INDEX, **yielding.PAPANASTASIOU)


@rheologists_form
def glen(rate_factor: Data, n: Data, min_shear_rate: Data = None) -> Law:
    """Glen's law for ice, η = (2A)^(-1/n) γ̇^(1/n-1).

    Args:
        rate_factor: A > 0. If it is in Pa⁻ⁿ a⁻¹, velocities are in m/a.
        n: Glen's exponent, 1 or more; ice has 3. The flow index is 1/n.
        min_shear_rate: The cut-off, below which η is constant. By default the flow sets it.
    """
    given = {"rate_factor": rate_factor, "n": n, "min_shear_rate": min_shear_rate}
    return _law("glen", given, ranges.GLEN, **yielding.GLEN)


@rheologists_form
def carreau(eta_0: Data, eta_inf: Data, relaxation_time: Data, n: Data) -> Law:
    """Carreau's fluid, η = η∞ + (η₀ - η∞)(1 + (λγ̇)²)^((n-1)/2).

    Args:
        eta_0: η₀ > 0, the viscosity at rest.
        eta_inf: η∞, the viscosity at an infinite shear rate, from 0 to η₀.
        relaxation_time: λ ≥ 0. The fluid starts to thin at the shear rate 1/λ.
        n: The flow index, in (0, 1].
    """
    return _law(
        "carreau",
        {"eta_0": eta_0, "eta_inf": eta_inf, "relaxation_time": relaxation_time, "n": n},
        ranges.INDEX,
        mu=lambda t, p: carreau_mu(t, *plateaus.carreau_in_papers_terms(p)),
        phi=lambda t, p: carreau_phi(t, *plateaus.carreau_in_papers_terms(p)),
        least_stiffness=plateaus.lower_plateau,
    )


@rheologists_form
def carreau_yasuda(eta_0: Data, eta_inf: Data, relaxation_time: Data, n: Data, a: Data) -> Law:
    """The Carreau–Yasuda fluid, η = η∞ + (η₀ - η∞)(1 + (λγ̇)^a)^((n-1)/a).

    Args:
        eta_0: η₀ > 0, the viscosity at rest.
        eta_inf: η∞, the viscosity at an infinite shear rate, from 0 to η₀.
        relaxation_time: λ ≥ 0. The fluid starts to thin at the shear rate 1/λ.
        n: The flow index, in (0, 1].
        a: The sharpness of the bend from the plateau, above 0. Carreau's law has 2.
    """
    return _law(
        "carreau_yasuda",
        {"eta_0": eta_0, "eta_inf": eta_inf, "relaxation_time": relaxation_time, "n": n, "a": a},
        ranges.INDEX,
        mu=lambda t, p: plateaus.between_plateaus(t, p, p.a, (p.n - 1) / p.a),
        least_stiffness=plateaus.lower_plateau,
    )


@rheologists_form
def cross(eta_0: Data, eta_inf: Data, relaxation_time: Data, m: Data) -> Law:
    """Cross's fluid, η = η∞ + (η₀ - η∞)/(1 + (λγ̇)^m).

    Args:
        eta_0: η₀ > 0, the viscosity at rest.
        eta_inf: η∞, the viscosity at an infinite shear rate, from 0 to η₀.
        relaxation_time: λ ≥ 0. The fluid starts to thin at the shear rate 1/λ.
        m: The exponent, above 0. Above 1 it is refused if the stress would fall at some rate.
    """
    return _law(
        "cross",
        {"eta_0": eta_0, "eta_inf": eta_inf, "relaxation_time": relaxation_time, "m": m},
        ranges.CROSS,
        mu=lambda t, p: plateaus.between_plateaus(t, p, p.m, -1),
        dip=plateaus.cross_dip,
    )


@rheologists_form
def cross_wlf(
    n: Data, tau_star: Data, D1: Data, D2: Data, A1: Data, A2: Data, temperature: Data = None
) -> Law:
    """The Cross–WLF law of a polymer melt, η = η₀/(1 + (η₀γ̇/τ_s)^(1-n)).

    The viscosity at rest is η₀ = D1 exp(-A1 (T - D2)/(A2 + T - D2)).

    Args:
        n: The flow index, in (0, 1].
        tau_star: τ_s > 0, the stress at which the melt starts to thin.
        D1: The viscosity at rest at the temperature D2, above 0.
        D2: The temperature of the glass transition, in kelvin.
        A1: The first WLF constant, 0 or more.
        A2: The second WLF constant, in kelvin, above 0.
        temperature: T, in kelvin. It must be above D2 - A2, and a number below D2 gets a warning.
            Only a problem with heat needs none.
    """
    given = {"n": n, "tau_star": tau_star, "D1": D1, "D2": D2, "A1": A1, "A2": A2}
    law = _law(
        "cross_wlf",
        given,
        ranges.INDEX + ranges.WLF,
        mu=plateaus.cross_wlf_mu,
        least_stiffness=lambda p: np.where(p.n < 1, 0.0, np.inf),
        shift=OF_CROSS_WLF,
    )
    return taken_at(law, temperature)


@rheologists_form
def table(
    shear_rate: ArrayLike | None = None,
    viscosity: ArrayLike | None = None,
    *,
    data: str | os.PathLike[str] | None = None,
    step: str | None = None,
) -> Law:
    """The smooth curve nearest to measured points whose stress rises and whose viscosity does not.

    Give either the two arrays or the file. Below the points η is constant, and above them it is a
    power law.

    Args:
        shear_rate: The measured shear rates γ̇, of shape (points,).
        viscosity: The viscosities η at these rates, of the same shape.
        data: A file of such points, which is read as by `read_flow_curve`. Rank 0 reads it for all
            ranks, so they make this call together.
        step: The name of the sweep to take, if the file holds several.
    """
    lists = [each for each in (shear_rate, viscosity) if each is not None]
    if data is None and step is None and len(lists) == 2:
        return Law(table_definition(curve_of(*lists)))
    if lists or not isinstance(data, str | os.PathLike):
        raise InputError(
            "table needs either the lists shear_rate and viscosity, or the name of a file as data,"
            " perhaps with a step. Give one of the two."
        )
    (curve,) = on_root(MPI.COMM_WORLD, lambda: read_curves([Path(data)], step))
    return Law(table_definition(curve))


def _law(name: str, given: dict[str, Data], rules: tuple[Rule, ...] = (), **formulas: Any) -> Law:
    """A law whose parameters have their usual signs, and obey these further `rules`."""
    return Law(Definition(name, parameters=given, rules=ranges.SIGNS + rules, **formulas))
