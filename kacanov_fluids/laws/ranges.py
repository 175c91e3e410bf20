"""The rules for the parameters of the rheologist's laws, under which they obey (A1)–(A3).

A rule applies only to a law that has all the parameters that it names.
"""

from .definition import LEAST_CUT_OFF
from .rules import Rule

SIGNS: tuple[Rule, ...] = (
    (lambda viscosity: viscosity > 0, "viscosity must be positive"),
    (lambda consistency: consistency > 0, "consistency must be positive"),
    (lambda rate_factor: rate_factor > 0, "rate_factor must be positive"),
    (lambda yield_stress: yield_stress >= 0, "yield_stress must not be negative"),
    (
        lambda min_shear_rate: min_shear_rate >= LEAST_CUT_OFF,
        "min_shear_rate must be 1e-50 or more",
    ),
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
_THICKENS = "the fluid is shear-thickening"
_FALLS = "the stress of this fit falls as the shear rate rises, so its flow is not unique"
INDEX: tuple[Rule, ...] = (
    (
        lambda n: n <= 1,
        f"n must not exceed 1: above it {_THICKENS}, which this method does not solve",
    ),
    (lambda n: n > 0, f"n must be positive, else {_FALLS}"),
)
GLEN: tuple[Rule, ...] = ((lambda n: n >= 1, f"n must be 1 or more, else {_THICKENS}. Ice has 3"),)
# For m > 1 the least dτ/dγ̇ of Cross's law is η∞ - (η₀ - η∞)(m - 1)²/4m.
CROSS: tuple[Rule, ...] = (
    (
        lambda eta_0, eta_inf, m: (m <= 1) | (4 * m * eta_inf > (eta_0 - eta_inf) * (m - 1) ** 2),
        f"{_FALLS}. Fit again with m ≤ 1",
    ),
)
WLF: tuple[Rule, ...] = (
    (lambda tau_star: tau_star > 0, "tau_star must be positive"),
    (lambda D1: D1 > 0, "D1 must be positive"),
    (lambda A1: A1 >= 0, "A1 must not be negative"),
    (lambda A2: A2 > 0, "A2 must be positive"),
)
