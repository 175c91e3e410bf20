"""Advice for a user who mixes the paper's notation μ(|e|²) e with the rheologist's 2η(γ̇) e."""

import functools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from ..errors import InputError


@dataclass(frozen=True)
class Notation:
    """Decorates a function that makes a law in one notation.

    `foreign` lists the other notation's keywords, with spaces between. They are refused with the
    `advice`, where Python would raise a bare TypeError.
    """

    foreign: str
    advice: str

    def refuse_foreign(self, keywords: Iterable[str], more_advice: str = "") -> None:
        if strays := sorted(set(self.foreign.split()).intersection(keywords)):
            raise InputError(f"{', '.join(strays)}: {self.advice}{more_advice}")

    def __call__[**P, T](self, make: Callable[P, T]) -> Callable[P, T]:
        @functools.wraps(make)
        def checked(*args: P.args, **keywords: P.kwargs) -> T:
            self.refuse_foreign(keywords)
            return make(*args, **keywords)

        return checked


papers_form = Notation(
    "eta_0 eta_inf relaxation_time n a m consistency viscosity yield_stress rate_factor"
    " min_shear_rate",
    "this belongs to the rheologist's form 2η(γ̇)e, which is in kf.rheology, as in"
    " kf.rheology.carreau. The laws at the top level take the paper's form μ(|e|²)e, in which"
    " μ = 2η, |e|² = γ̇²/2, r = n + 1 and lam = 2·relaxation_time².",
)
rheologists_form = Notation(
    "mu_0 mu_inf lam r eps_minus eps_plus delta",
    "this belongs to the paper's form μ(|e|²)e, as in kf.Carreau and kf.RelaxedPowerLaw."
    " kf.rheology and case files take the form 2η(γ̇)e, in which η = μ/2, γ̇² = 2|e|² and n = r - 1.",
)
