"""Casson's, Papanastasiou's and the Cross–WLF law, and tables: their formulas and their flows."""

import pickle
from decimal import Decimal, localcontext

import numpy as np
import pytest
import ufl
from cases import CASE, make, run, summary
from flows import COMM, box, cavity, check_bound, integral, write
from scipy.integrate import quad, simpson
from scipy.optimize import brentq

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.cli import case

RATES = np.geomspace(1e-3, 1e3, 61)
WLF = {"n": 0.3, "tau_star": 1.5, "D1": 1e12, "D2": 373.15, "A1": 35, "A2": 51.6}
ETA_0 = 1e12 * np.exp(-35 * 150 / 201.6)  # at 523.15 K
WALL_STRESS = 3


def carreau(g):
    return 0.1 + 4.9 * (1 + 9 * g * g) ** -0.3


FLUIDS = {
    "casson": (
        lambda *low: rheology.casson(0.6, 2, *low),
        lambda g: (2**0.5 + (0.6 / g) ** 0.5) ** 2,
    ),
    "papanastasiou": (
        lambda *low: rheology.papanastasiou(0.9, 2, 0.6, 100, *low),
        lambda g: 2 * g**-0.4 - 0.9 * np.expm1(-100 * g) / g,
    ),
    "cross_wlf": (
        lambda *_: rheology.cross_wlf(**WLF, temperature=523.15),
        lambda g: ETA_0 / (1 + (ETA_0 * g / 1.5) ** 0.7),
    ),
    "table": (lambda *_: rheology.table(RATES, carreau(RATES)), carreau),
}


def eta_of(law, shear_rate):
    return law.mu(shear_rate**2 / 2) / 2


@pytest.mark.parametrize("name", FLUIDS)
def test_viscosity_and_potential(name):
    """φ(γ̇²/2) is the integral of the stress over γ̇."""
    law, eta = FLUIDS[name][0](1e-12), FLUIDS[name][1]
    close = 1e-3 if name == "table" else 1e-11
    assert eta_of(law, RATES) == pytest.approx(eta(RATES), rel=close)
    for rate in (1e-4, 0.03, 50):
        work = quad(lambda x: eta(np.exp(x)) * np.exp(2 * x), -50, np.log(rate), epsabs=0)[0]
        assert law.phi(rate**2 / 2) == pytest.approx(work, rel=max(close, 1e-7))
    t = RATES[1:] ** 2 / 2
    quotient = (law.mu(t * 1.0001) - law.mu(t * 0.9999)) / (2e-4 * t)
    assert law.mu_prime(t)[:-1] == pytest.approx(quotient[:-1], rel=1e-3)
    assert eta_of(pickle.loads(pickle.dumps(law)), RATES).tolist() == eta_of(law, RATES).tolist()


@pytest.mark.parametrize("name", ["casson", "papanastasiou"])
def test_viscosity_is_held_below_the_cut_off(name):
    law, held = FLUIDS[name][0](0.01), FLUIDS[name][1](0.01)
    assert (law.mu(0), law.phi(1e-5)) == pytest.approx((2 * held, 1e-5 * held))


@pytest.mark.parametrize("rate", [1e-25, 1e-12, 1e-5, 0.0199, 0.0201])
def test_papanastasious_exponential_does_not_cancel(rate):
    law, g = rheology.papanastasiou(1, 1e-9, 1, 1, 1e-40), Decimal(rate)
    with localcontext(prec=120):
        eta, work = (1 - (-g).exp()) / g, g - 1 + (-g).exp()
    assert eta_of(law, rate) == pytest.approx(float(eta) + 1e-9, rel=1e-13)
    assert law.phi(rate**2 / 2) == pytest.approx(float(work) + 5e-10 * rate**2, rel=1e-11, abs=0)


def developed_flow(law, eta, cells, pipe):
    """The solution in a pipe or half a channel, of radius 1 and length 2, and the exact flow rate.

    That is Rabinowitsch and Mooney's integral, by parts, so that it runs over the shear rate.
    """
    power = 3 if pipe else 2
    wall = brentq(lambda g: g * eta(g) - WALL_STRESS, 1e-3, 1e3, xtol=1e-14)
    rates = wall * np.geomspace(1e-12, 1, 4001)
    lacking = simpson((rates * eta(rates) / WALL_STRESS) ** power, x=rates)
    conditions = {
        "left": kf.Pressure(2 * (power - 1) * WALL_STRESS),
        "right": kf.Pressure(0),
        "top": kf.NoSlip(),
        "bottom": kf.Axis() if pipe else kf.Slip(),
    }
    problem = kf.Stokes(box(cells, [2, 1]), law, boundaries=conditions, axisymmetric=pipe)
    return kf.solve(problem), (np.pi if pipe else 1) * (wall - lacking) / power


@pytest.mark.ranks(3, quick="table")
@pytest.mark.parametrize("name", FLUIDS)
def test_pipe_flow_from_rest(name):
    solution, exact = developed_flow(FLUIDS[name][0](), FLUIDS[name][1], [2, 12], pipe=True)
    assert len(solution.history) <= 15
    assert solution.throughput == pytest.approx(exact, rel=2e-4)


@pytest.mark.parametrize("name", FLUIDS)
def test_mesh_error_covers_the_true_error_in_a_channel(name):
    law = FLUIDS[name][0](1e-6)
    solution, exact = developed_flow(law, lambda g: eta_of(law, g), [2, 4], pipe=False)
    assert abs(solution.throughput / exact - 1) <= solution.mesh_error < 0.02


@pytest.mark.parametrize("name", FLUIDS)
def test_the_bound_holds(name):
    assert check_bound(cavity(FLUIDS[name][0](1e-4), n=3), "accelerated", "direct", 6)


def test_a_tables_formula_in_ufl_is_its_lookup():
    """The rates run from below the table to above it."""
    law, mesh = rheology.table([1, 2, 4, 8], [9, 8, 6, 4]), box([400, 1]).mesh
    t = 0.1 + 50 * ufl.SpatialCoordinate(mesh)[0]
    mean = 2 * (law.phi(50.1) - law.phi(0.1)) / 50
    assert integral(law.mu(t), mesh, degree=2) == pytest.approx(mean, rel=1e-5)


@pytest.mark.parametrize(
    ("law", "other"),
    [
        (rheology.casson(0.6, 2), rheology.casson(0.7, 2)),
        (rheology.papanastasiou(1, 2, 0.6, 100), rheology.papanastasiou(1, 2, 0.6, 101)),
        (rheology.cross_wlf(**WLF, temperature=523), rheology.cross_wlf(**WLF, temperature=524)),
        (
            rheology.table([2, 4, 8, 16], [9, 8, 6, 4]),
            rheology.table([2, 4, 8, 16], [9, 8, 6.01, 4]),
        ),
    ],
    ids=list(FLUIDS),
)
def test_a_checkpoint_notices_another_fluid(folder, law, other):
    options = {"checkpoint": folder / "saved", "resume": True, "estimate_mesh_error": False}
    kf.solve(cavity(law, n=2), **options)
    assert kf.solve(cavity(law, n=2), **options).resumed_at_step
    with pytest.raises(kf.InputError, match="fluid"):
        kf.solve(cavity(other, n=2), **options)


@pytest.mark.parametrize("points", [40, 5000])
def test_a_noisy_table_is_smoothed_and_meets_the_assumptions(points):
    rates = np.geomspace(1e-3, 1e3, points)
    noise = np.exp(0.03 * np.random.default_rng(points).normal(size=points))
    law = rheology.table(rates[::-1], (carreau(rates) * noise)[::-1])
    assert np.std(np.log(eta_of(law, rates) / carreau(rates))) < 0.03 * (24 / points) ** 0.5
    wide = np.geomspace(1e-9, 1e9, 2000)
    slopes = 1 + np.diff(np.log(eta_of(law, wide))) / np.diff(np.log(wide))
    assert 0 < slopes.min() <= slopes.max() <= 1 + 1e-9
    assert law.M_mu == pytest.approx(10, rel=0.05)
    assert law._definition.measured == pytest.approx((1e-3, 1e3))
    assert len(str(law._definition)) < 60


def test_a_flat_table_is_newtonian():
    flat, plain = (
        kf.solve(cavity(law, n=2), estimate_mesh_error=False)
        for law in (rheology.table([1, 2, 3], [1, 1, 1]), rheology.newtonian(1))
    )
    assert (flat.energy, float(flat.forms.mu)) == pytest.approx((plain.energy, 2))


def test_a_table_goes_on_as_its_notes_say():
    law = rheology.table([1, 10, 100], 8 * np.array([1, 10, 100]) ** -0.5)
    assert eta_of(law, np.array([0, 0.1, 3, 1e4])) == pytest.approx([8, 8, 8 / 3**0.5, 0.08])
    assert all(words in law._definition.notes[-1] for words in ("stays at 8 Pa s", "n = 0.5"))


@pytest.mark.parametrize(
    ("law", "words"),
    [
        (
            rheology.table(RATES, carreau(RATES) * (1 + 0.1 * (-1) ** np.arange(61))),
            "from its points",
        ),
        (rheology.cross_wlf(**WLF | {"D2": 263, "A1": 2}, temperature=230), "in kelvin"),
    ],
)
def test_a_doubtful_law_gets_a_warning(law, words):
    with pytest.warns(UserWarning, match=words):
        solution = kf.solve(cavity(law, n=2), estimate_mesh_error=False)
    assert any(words in warning for warning in solution.warnings)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: rheology.table([1, 10], [2, 1]), "at least 3 points"),
        (lambda: rheology.table([1, 1, 1], [3, 2, 1]), "different shear rates"),
        (lambda: rheology.table([1, 10, 100, 1000], [10, 2, 0.1, 0.05]), "stress falls by 50%"),
        (lambda: rheology.table(RATES, RATES**-1.1), "stress falls"),
        (lambda: rheology.table([1, 10, 100], [1, 2, 4]), "shear-thickening"),
        (lambda: rheology.table([0, 1, 2], [3, 2, 1]), "entry 1 is 0"),
        (lambda: rheology.table([1, 2, 3], [3, 2]), "3 shear rates but 2"),
        (lambda: rheology.table([1, 2, 3], "fast"), "list of numbers"),
        (lambda: rheology.table([1, 2, 3], [3, 2, 1], data="a.csv"), "one of the two"),
        (lambda: rheology.table(), "one of the two"),
        (lambda: rheology.cross_wlf(**WLF, temperature=250), "infinite.*kelvin"),
        (lambda: rheology.cross_wlf(**WLF, temperature=373.15 - 51.6), "kelvin"),
        (lambda: rheology.cross_wlf(**WLF, temperature=322), "kelvin"),
        (lambda: cavity(rheology.cross_wlf(**WLF, temperature=lambda x: 500 * x[0])), "at x = "),
        (lambda: rheology.papanastasiou(1, 1, 1.2, 10), "shear-thickening"),
        (lambda: rheology.casson(-1, 1), "must not be negative"),
    ],
)
def test_bad_laws_are_refused(make, words):
    with pytest.raises(kf.InputError, match=words):
        make()


def with_fluid(fluid):
    return CASE.replace('law = "power-law"\nconsistency = 2.0\nn = 0.4', fluid)


def test_case_files_state_the_laws():
    keys = "".join(f"{key} = {value}\n" for key, value in WLF.items()).replace("A1", "a1")
    for fluid, eta in (
        (f'law = "cross-wlf"\n{keys}temperature = "250 + 273.15"', FLUIDS["cross_wlf"][1](4.0)),
        ('law = "table"\nshear_rate = [1, 4, 16]\nviscosity = [8, 4.0, "6/3"]', 4),
    ):
        assert eta_of(case.parse(with_fluid(fluid).encode()).fluid.law, 4.0) == pytest.approx(eta)


@pytest.mark.ranks(3)
def test_a_case_takes_its_table_from_a_file_beside_it(folder, capsys):
    (folder / "tests").mkdir(exist_ok=True)
    rows = [f"{way},{g},{k * g**-0.5}" for way, k in (("y", 1), ("z", 2)) for g in (0.01, 1, 100)]
    write(folder / "tests/new z.csv", "\n".join(["Sample,Rate [1/s],Viscosity", *rows]))
    assert (
        run(make(folder, with_fluid('law = "table"\ndata = "Tests\\new z.csv"\nstep = "z"'))) == 0
    )
    saved = summary(folder)
    assert "stays at 20 Pa s" in saved["fluid"]["notes"][-1]
    assert any("has no unit" in warning for warning in saved["warnings"])
    assert ("stays at 20 Pa s" in capsys.readouterr().out) == (COMM.rank == 0)
