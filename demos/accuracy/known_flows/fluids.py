"""Each law twice: as the package's, and as a flow curve that is written out here."""

from collections.abc import Callable
from dataclasses import dataclass
from math import exp, expm1

from scipy.optimize import brentq

import kacanov_fluids as kf
from kacanov_fluids import rheology


@dataclass(frozen=True)
class Fluid:
    """`stress` is the shear stress at a shear rate, and `inverse` its inverse in closed form."""

    law: kf.Law
    stress: Callable
    inverse: Callable | None = None
    yield_stress: float | None = None

    def rate(self, stress):
        """The shear rate under this shear stress, with its sign."""
        if stress < 0:
            return -self.rate(-stress)
        if stress <= self.stress(exp(-200)):
            return 0.0
        if self.inverse:
            return self.inverse(stress)
        return exp(brentq(lambda log: self.stress(exp(log)) - stress, -200, 60, xtol=1e-15))


def _powered(law, consistency, n, yield_stress=None):
    least = yield_stress or 0
    return Fluid(
        law,
        lambda rate: least + consistency * rate**n,
        lambda stress: ((stress - least) / consistency) ** (1 / n),
        yield_stress,
    )


def newtonian(viscosity):
    return _powered(rheology.newtonian(viscosity), viscosity, 1)


def power_law(consistency, n):
    return _powered(rheology.power_law(consistency, n), consistency, n)


def glen(rate_factor, n):
    return _powered(rheology.glen(rate_factor, n), (2 * rate_factor) ** (-1 / n), 1 / n)


def bingham(yield_stress, viscosity):
    return _powered(rheology.bingham(yield_stress, viscosity), viscosity, 1, yield_stress)


def herschel_bulkley(yield_stress, consistency, n):
    law = rheology.herschel_bulkley(yield_stress, consistency, n)
    return _powered(law, consistency, n, yield_stress)


def casson(yield_stress, viscosity):
    return Fluid(
        rheology.casson(yield_stress, viscosity),
        lambda rate: (yield_stress**0.5 + (viscosity * rate) ** 0.5) ** 2,
        lambda stress: (stress**0.5 - yield_stress**0.5) ** 2 / viscosity,
        yield_stress,
    )


def papanastasiou(yield_stress, consistency, n, m):
    return Fluid(
        rheology.papanastasiou(yield_stress, consistency, n, m),
        lambda rate: consistency * rate**n - yield_stress * expm1(-m * rate),
        yield_stress=yield_stress,
    )


def _between_plateaus(law, eta_0, eta_inf, time, a, power):
    return Fluid(
        law, lambda rate: rate * (eta_inf + (eta_0 - eta_inf) * (1 + (time * rate) ** a) ** power)
    )


def carreau(eta_0, eta_inf, time, n):
    law = rheology.carreau(eta_0, eta_inf, time, n)
    return _between_plateaus(law, eta_0, eta_inf, time, 2, (n - 1) / 2)


def carreau_yasuda(eta_0, eta_inf, time, n, a):
    law = rheology.carreau_yasuda(eta_0, eta_inf, time, n, a)
    return _between_plateaus(law, eta_0, eta_inf, time, a, (n - 1) / a)


def cross(eta_0, eta_inf, time, m):
    return _between_plateaus(rheology.cross(eta_0, eta_inf, time, m), eta_0, eta_inf, time, m, -1)
