"""The laws against their formulas, their own derivatives, and the paper's assumptions."""

import itertools
import math
import multiprocessing
import operator
import pickle
from concurrent.futures import ProcessPoolExecutor
from decimal import Decimal, localcontext

import numpy as np
import pytest
import ufl
from dolfinx import fem
from flows import box, cavity, integral, stirred
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import fixed_quad

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.laws.symbolic import symbol
from kacanov_fluids.laws.viscosity import Viscosity

LAWS = {
    "carreau": lambda r: kf.Carreau(100, 1, 2, r),
    "relaxed": lambda r: kf.RelaxedPowerLaw(r, 1e-3, 1e3),
    "smoothed": lambda r: kf.SmoothedPowerLaw(r, 1, 2, 0.1),
    "smoothed, wide": lambda r: kf.SmoothedPowerLaw(r, 1e-6, 1e6, 1e-13),
    "herschel_bulkley": lambda r: rheology.herschel_bulkley(3, 2, r - 1, 1e-3),
    "carreau_yasuda": lambda r: rheology.carreau_yasuda(5, 0.1, 2, r - 1, 0.7),
    "cross": lambda r: rheology.cross(5, 0, 2, r - 1),
}
exponents = st.floats(1.01, 2)
rates = st.floats(-14, 14).map(lambda e: 10**e) | st.floats(0.8, 1.2) | st.floats(3.8, 4.2)


@pytest.mark.parametrize("name", LAWS)
@given(exponents, rates)
def test_phi_and_mu_prime_belong_to_mu(name, r, t):
    """By the mean value theorem, a difference quotient lies among the derivative's values."""
    law, near = LAWS[name](r), t * np.linspace(1 - 1e-4, 1 + 1e-4, 41)
    for function, derivative in ((law.phi, law.mu(near) / 2), (law.mu, law.mu_prime(near))):
        quotient = (function(near[-1]) - function(near[0])) / (near[-1] - near[0])
        slack = 1e-7 * function(t) / t
        assert derivative.min() - slack <= quotient <= derivative.max() + slack


@pytest.mark.parametrize("name", LAWS)
def test_phi_is_half_the_integral_of_mu_from_rest(name):
    law = LAWS[name](1.3)
    kinks = [9e-13, 1.1e-12, 5e-7, 1e-6, 0.9, 1.1, 3.9, 4.1, 5]
    edges = sorted([0, *np.geomspace(1e-14, 0.5, 40), *kinks])
    pieces = [fixed_quad(law.mu, a, b, n=40)[0] for a, b in itertools.pairwise(edges)]
    assert law.phi(5) == pytest.approx(sum(pieces) / 2, rel=1e-8)
    assert law.phi(0) == pytest.approx(0, abs=1e-15)


class Line:
    """Points along the x axis, at which a callable is sampled."""

    position = np.linspace(0, 1, 400)[None]

    def sample(self, data, shape, name):
        return data(self.position) if callable(data) else data


def test_phi_of_a_law_that_varies_is_right_to_round_off():
    """Yasuda's law with a = 2 is Carreau's, whose φ has a closed form."""
    data = (lambda x: 5 + x[0], 1e-4, lambda x: 1 + 9 * x[0], lambda x: 0.1 + 0.8 * x[0])
    by_quadrature = rheology.carreau_yasuda(*data, 2)._definition.at(Line())
    exact = rheology.carreau(*data)._definition.at(Line())
    rates = np.random.default_rng(0).permutation([0, *np.geomspace(1e-8, 1e8, 399)])
    errors = np.abs(by_quadrature.phi(rates) - exact.phi(rates))[rates > 0]
    errors /= exact.phi(rates)[rates > 0]
    assert errors.mean() < 1e-13 and errors.max() < 1e-11
    assert by_quadrature.phi(rates)[rates == 0] == 0


@pytest.mark.parametrize(
    "held",
    [
        lambda t, low: ufl.max_value(t, low),
        lambda t, low: ufl.conditional(ufl.sqrt(t) < ufl.sqrt(low), low, t),
        lambda t, low: low + ufl.max_value(t - low, 0),
    ],
    ids=["a maximum", "a condition on the rate", "a kink that must be searched for"],
)
def test_phi_of_a_law_that_varies_is_right_across_a_kink(held):
    t, symbol_of_low, low = ufl.variable(symbol()), symbol(), np.geomspace(1e-12, 10, 200)
    law = Viscosity(t, held(t, symbol_of_low) ** -0.3, None, {symbol_of_low: low})
    exact = np.where(low < 1, low**0.7 + (1 - low**0.7) / 0.7, low**-0.3) / 2
    assert law.phi(np.ones(200)) == pytest.approx(exact, rel=1e-11)


@pytest.mark.parametrize("t", [1e-12 - 5e-14, 1e-12, 1e-12 + 9e-14, 1e12])
def test_smoothed_law_is_the_appendix_polynomial_in_exact_arithmetic(t):
    with localcontext(prec=120):
        r, d, x = Decimal(1.3), Decimal(1e-13), Decimal(t)  # noqa: RUF032
        s, e = (1, Decimal(1e-6**2)) if t < 1 else (-1, Decimal(1e6**2))
        factor = (e + s * d) ** ((r - 4) / 2) * (r - 2) / (8 * d)
        constant = (
            (e + s * d) ** ((r - 2) / 2) * (-14 * d + 2 * s * e + 3 * d * r - s * e * r) / (8 * d)
        )
        printed = s * factor * (x * x - 2 * (e - s * d) * x) - constant
    assert kf.SmoothedPowerLaw(1.3, 1e-6, 1e6, 1e-13).mu(t) == pytest.approx(
        float(printed), rel=1e-12
    )


def test_constants_of_a2():
    assert (kf.Carreau(100, 1, 2, 1.3).m_mu, kf.Carreau(100, 1, 2, 1.3).M_mu) == pytest.approx(
        (1, 100)
    )
    law = kf.RelaxedPowerLaw(1.3, 1e-6, 1e6)
    assert law.m_mu == pytest.approx(0.3 * 1e6**-0.7)
    assert law.M_mu == pytest.approx(1e-6**-0.7)
    own = kf.Law(lambda x, t: 1 + 1 / (1 + t))  # ξ′ is least at t = 3
    assert (own.m_mu, own.M_mu) == pytest.approx((7 / 8, 2))


@pytest.mark.parametrize(
    ("law", "eta"),
    [
        (rheology.newtonian(3), lambda g: 3),
        (rheology.power_law(2, 0.4, 1e-9), lambda g: 2 * g**-0.6),
        (rheology.power_law(2, 1, 1e-9), lambda g: 2),
        (rheology.carreau(5, 1, 3, 0.4), lambda g: 1 + 4 * (1 + (3 * g) ** 2) ** -0.3),
        (rheology.carreau_yasuda(5, 0, 3, 0.4, 1.5), lambda g: 5 * (1 + (3 * g) ** 1.5) ** -0.4),
        (rheology.cross(5, 1, 3, 0.8), lambda g: 1 + 4 / (1 + (3 * g) ** 0.8)),
        (rheology.bingham(7, 2, 1e-9), lambda g: 2 + 7 / g),
        (rheology.herschel_bulkley(7, 2, 0.5, 1e-9), lambda g: 2 * g**-0.5 + 7 / g),
        (rheology.glen(1e-16, 3, 1e-9), lambda g: 2e-16 ** (-1 / 3) * g ** (-2 / 3)),
    ],
)
def test_rheologists_viscosity_is_half_of_mu(law, eta):
    shear_rates = np.geomspace(1e-4, 1e4, 9)
    assert law.mu(shear_rates**2 / 2) / 2 == pytest.approx(eta(shear_rates), rel=1e-12)


def test_viscosity_is_held_below_min_shear_rate():
    assert rheology.power_law(2, 0.5, 0.01).mu(0) / 2 == pytest.approx(2 * 0.01**-0.5)


def test_laws_give_ufl_expressions_too():
    mesh, law = box([2, 2]).mesh, kf.Carreau(3, 1, 2, lambda x: 1.2 + 0 * x[0])
    t, plain = 1 + ufl.SpatialCoordinate(mesh)[0], kf.Carreau(3, 1, 2, 1.2)
    assert integral(law.mu(t), mesh) == pytest.approx(2 * (plain.phi(2) - plain.phi(1)))
    assert integral(law.mu_prime(t), mesh) == pytest.approx(plain.mu(2) - plain.mu(1))


def test_own_law_solves_like_the_built_in_one():
    own = kf.Law(lambda x, t: 1 + 99 * (1 + 2000 * t) ** ((x[0] / 2 - 0.8) / 2))
    built_in = kf.Carreau(100, 1, 2000, lambda x: 1.2 + x[0] / 2)
    ours, theirs = (kf.solve(stirred(law), tol=1e-7) for law in (own, built_in))
    assert ours.energy == pytest.approx(theirs.energy, rel=1e-10)
    assert ours.history[-1].q_A == pytest.approx(theirs.history[-1].q_A)


def test_own_law_may_be_written_for_a_plane():
    law = kf.Law(lambda x, t: 1 + ufl.dot(x, ufl.as_vector([1, 2])))
    same = rheology.newtonian(lambda x: (1 + x[0] + 2 * x[1]) / 2)
    assert kf.solve(stirred(law)).energy == pytest.approx(kf.solve(stirred(same)).energy)


@pytest.mark.parametrize("lam", [1, 0.03, 1e-4])
def test_own_laws_that_are_0_over_0_at_rest(lam):
    def rate(t):
        return ufl.sqrt(lam**2 * t + 1e-12)

    eyring = kf.Law(lambda x, t: ufl.ln(rate(t) + ufl.sqrt(rate(t) ** 2 + 1)) / rate(t))
    prandtl = kf.Law(lambda x, t: 0.01 + ufl.tanh(rate(t)) / rate(t))
    assert eyring.mu(4 / lam**2) == pytest.approx(np.arcsinh(2) / 2)
    assert prandtl.mu(4 / lam**2) == pytest.approx(0.01 + np.tanh(2) / 2)


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: kf.RelaxedPowerLaw(1, 1e-6, 1e6), r"r must lie in \(1, 2\]"),
        (lambda: kf.Carreau(2, 1, 1, 2.1), r"r must lie in \(1, 2\]"),
        (lambda: kf.RelaxedPowerLaw(1.5, 2, 1), "eps_minus must be below eps_plus"),
        (lambda: kf.Carreau(np.nan, 1, 1, 1.5), "mu_0 must be a finite number"),
        (lambda: kf.SmoothedPowerLaw(1.5, 1, 2, 1.5), "delta must lie"),
        (lambda: kf.Carreau(eta_0=1, eta_inf=0, relaxation_time=1, n=0.5), "kf.rheology"),
        (lambda: rheology.carreau(mu_0=1, mu_inf=0, lam=1, r=1.5), "kf.Carreau"),
        (lambda: rheology.power_law(1, 1.2), "shear-thickening"),
        (lambda: rheology.glen(1, 0.5), "shear-thickening"),
        (lambda: rheology.cross(10, 0.1, 1, 1.8), "stress of this fit falls"),
        (lambda: rheology.carreau(1, 0, 1, -0.2), "stress of this fit falls"),
        (lambda: kf.Law(lambda x, t: 2 - 1 / (1 + t)), r"\(A3\).* at t = 1"),
        (lambda: kf.Law(lambda x, t: 1 / (1 + t)), r"\(A2\): the stress"),
        (lambda: kf.Law(lambda x, t: 1 / math.sqrt(1 + t)), "ufl.sqrt for math.sqrt"),
        (lambda: kf.Law(lambda x, t: t**-0.25), "unbounded"),
        (lambda: kf.Law(lambda x, t: 1 + 1e-99 * ufl.sqrt(t - 1e-70)), "not a finite.* t = 0"),
        (lambda: kf.Law(lambda x, t: ufl.conditional(t < 2, 2, 1)), r"\(A1\): μ jumps at t = 2"),
        (lambda: stirred(kf.Law(lambda x, t: 0.9 - x[0])), r"not positive.* x = \(0\.9"),
        (lambda: stirred(rheology.newtonian(lambda x: 1 + (x[1] - 1e-15) ** 1.5)), r"max\(…, 0\)"),
        (lambda: stirred(kf.RelaxedPowerLaw(lambda x: 1.1 + x[1], 1, 2)), r"r = 2\.0.* at x = "),
        (lambda: stirred(rheology.carreau_yasuda(1, 0, 1e5, 0.3, 200)), "rate 0 .*NaN. Look"),
        (lambda: stirred(rheology.carreau(1, 0, lambda x: 10 ** (170 * x[0]), 0.5)), "overflows"),
        (lambda: kf.solve(cavity(rheology.carreau_yasuda(1, 0, 1, 0.3, 900), n=3)), "overflows"),
    ],
)
def test_bad_laws_are_refused_with_the_cause(make, words):
    with pytest.raises(kf.InputError, match=words):
        make()


@pytest.mark.parametrize(
    "law",
    [
        kf.Carreau(9, 1, 2, 1.3),
        kf.rheology.herschel_bulkley(1, lambda x: 1 + x[0], 0.5),
        kf.Law(lambda x, t: (1 + x[0]) / (1 + t) ** 0.3),
    ],
    ids=["paper's", "with a field", "own"],
)
def test_a_pickled_law_gives_the_same_flow(law):
    domain, copy = box([3, 3]), pickle.loads(pickle.dumps(law))
    ours, copied = (kf.solve(kf.Diffusion(domain, each, source=30)) for each in (law, copy))
    assert (type(copy), copied.energy) == (type(law), ours.energy)
    assert pickle.loads(pickle.dumps(ours.law)).parameters.keys() == ours.law.parameters.keys()


def test_laws_go_to_a_pool_of_processes():
    laws = [kf.rheology.power_law(2, n, 1e-9) for n in (0.5, 1)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert list(pool.map(operator.methodcaller("mu", 8.0), laws)) == pytest.approx([2, 4])


def test_a_law_with_a_constant_says_why_it_cannot_be_pickled():
    with pytest.raises(pickle.PicklingError, match="numbers or callables"):
        pickle.dumps(kf.rheology.newtonian(fem.Constant(box([1, 1]).mesh, 1.0)))
