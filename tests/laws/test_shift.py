"""Laws that follow the temperature: their formulas, their cap, their flows and their bad input."""

import pickle

import numpy as np
import pytest
import ufl
from cases import CASE, make, run, summary
from dolfinx import fem
from flows import box, cavity, integral
from scipy.integrate import quad

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.cli import case
from kacanov_fluids.problems.problem import model_of
from kacanov_fluids.sampling import mapped

RATES = np.geomspace(1e-2, 1e2, 17)
SHIFTS = {
    "exponential": ({"coefficient": 0.03}, lambda T: np.exp(-0.03 * (T - 470))),
    "arrhenius": ({"activation_energy": 6e4}, lambda T: np.exp(6e4 / 8.314463 * (1 / T - 1 / 470))),
    "wlf": ({"C1": 6, "C2": 150}, lambda T: 10 ** (-6 * (T - 470) / (T - 320))),
}
LAWS = {
    "paper": kf.RelaxedPowerLaw(1.4, 0.1, 10),
    "cross": rheology.cross(5, 0.1, 2, 0.7),
    "casson": rheology.casson(0.6, 2, 1e-6),
    "table": rheology.table(RATES, 5 / (1 + RATES) ** 0.5),
    "own": kf.Law(lambda x, t: 1 + 3 / ufl.sqrt(1 + t)),
}
PLA = {"n": 0.25, "tau_star": 1e5, "D1": 3e9, "D2": 373.15, "A1": 20, "A2": 51.6}
QUICK = {"estimate_mesh_error": False}


def shifted(law, name="wlf", **options):
    return law.shifted(name, **SHIFTS[name][0], reference=470, **options)


def eta(law, rate):
    return law.mu(rate**2 / 2) / 2


@pytest.mark.parametrize("vertical", [False, True])
@pytest.mark.parametrize(("law", "name"), list(zip(LAWS, [*SHIFTS, *SHIFTS], strict=False)))
def test_a_shift_scales_any_law(law, name, vertical):
    plain, a = LAWS[law], SHIFTS[name][1](440.0)
    law = pickle.loads(pickle.dumps(shifted(plain, name, temperature=440, vertical=vertical)))
    assert eta(law, RATES) == pytest.approx(a * eta(plain, RATES * (1 if vertical else a)))
    work = quad(lambda g: eta(law, g) * g, 0, 3, points=[1e-3, 0.1], epsrel=1e-7)[0]
    assert law.phi(9 / 2) == pytest.approx(work)
    assert law.mu_prime(2.0) == pytest.approx((law.mu(2.0001) - law.mu(1.9999)) / 2e-4)
    assert eta(shifted(plain, name), RATES) == pytest.approx(eta(plain, RATES), rel=1e-14)


def test_the_least_stiffness_is_shifted():
    for law in (LAWS["casson"], LAWS["paper"]):
        assert shifted(law, temperature=520).m_mu == pytest.approx(SHIFTS["wlf"][1](520) * law.m_mu)


def test_a_cut_off_stays_at_its_shear_rate():
    law = shifted(rheology.power_law(2, 0.5, 0.1), temperature=520)
    a = SHIFTS["wlf"][1](520)
    assert eta(law, np.array([0, 0.1, 0.4])) == pytest.approx(2 * (a / np.r_[0.1, 0.1, 0.4]) ** 0.5)


@pytest.mark.parametrize("exp", [np.exp, ufl.exp])
def test_a_shift_may_be_a_function(exp):
    law = LAWS["cross"].shifted(lambda T: exp(-0.03 * (T - 470)), temperature=450)
    named = shifted(LAWS["cross"], "exponential", temperature=450)
    assert eta(law, RATES) == pytest.approx(eta(named, RATES))


def channel(law, **options):
    """Plane Couette flow, of unit speed and height."""
    walls = {"top": kf.Velocity([1, 0]), "bottom": kf.NoSlip(), "left": kf.Periodic("right")}
    return kf.Stokes(box([3, 8]), law, boundaries=walls, **options)


@pytest.mark.ranks(2)
@pytest.mark.parametrize("vertical", [False, True])
def test_couette_flow_across_a_gradient_of_temperature(vertical):
    """The rate is γ̇₀(τ)/a, or γ̇₀(τ/a). A shift by 1e-5 tries the default cut-off too."""
    law = shifted(
        rheology.power_law(2, 0.5),
        "exponential",
        temperature=lambda x: 850 + 30 * x[1],
        vertical=vertical,
    )
    solution = kf.solve(channel(law), accuracy=1e-4)
    fluidity = quad(lambda y: SHIFTS["exponential"][1](850 + 30 * y) ** (-1 - vertical), 0, 1)[0]
    assert solution.dissipation == pytest.approx(2 / fluidity**0.5, rel=1e-4)
    assert solution.law.min_shear_rate < 1e-4
    assert not solution.warnings
    at = solution.probe([0.4, 0.37])
    assert at.viscosity * at.shear_rate == pytest.approx(solution.dissipation, rel=1e-2)


@pytest.mark.parametrize("name", ["casson", "own"])
def test_the_forms_and_the_law_in_ufl_are_shifted(name):
    law = shifted(LAWS[name], "exponential", temperature=lambda x: 440 + 40 * x[0])
    solution = kf.solve(cavity(law, n=3), **QUICK)
    mesh, e = solution.problem.mesh, ufl.sym(ufl.grad(solution.velocity))
    t = ufl.inner(e, e)
    assert integral(solution.law.mu(t) * t, mesh, degree=2) == pytest.approx(solution.dissipation)
    assert fem.assemble_scalar(fem.form(solution.forms.energy)) == pytest.approx(solution.energy)


@pytest.mark.filterwarnings("ignore:.*measured range")
def test_the_plug_and_the_measured_range_move_with_the_shift():
    def pushed(law, measured):
        ends = {"left": kf.Periodic("right"), "default": kf.NoSlip()}
        problem = kf.Stokes(box([3, 12]), law, force=[4, 0], boundaries=ends, measured=measured)
        solution = kf.solve(problem, **QUICK)
        return solution.max_speed, solution.unyielded_fraction, solution.outside_measured_range

    a, paste = SHIFTS["wlf"][1](450), rheology.bingham(0.1, 0.1)
    cold = pushed(shifted(paste, temperature=450, vertical=True), [1, 10])
    assert cold == pytest.approx(pushed(rheology.bingham(0.1 * a, 0.1 * a), [1, 10]), rel=1e-3)
    cold = pushed(shifted(paste, temperature=450), [1, 10])
    assert cold == pytest.approx(pushed(rheology.bingham(0.1, 0.1 * a), [1 / a, 10 / a]), rel=1e-3)
    assert 0.1 < cold[2] < 0.9


def in_a_field(law, low, high, hottest=None, domain=None):
    """The law where the temperature rises along x; the points; and their temperatures."""
    model = model_of(kf.Stokes(domain or box([40, 1]), law))
    field = fem.Function(fem.functionspace(model.mesh, ("P", 2)))
    field.interpolate(lambda x: low + (high - low) * x[0])
    points = model.spaces.points
    return model.law.at_temperature(field, hottest), points, low + (high - low) * points.x[:, 0]


@pytest.mark.parametrize("name", SHIFTS)
def test_a_flows_own_temperature_is_capped_smoothly(name, monkeypatch):
    monkeypatch.setattr(mapped, "compile_expression", None)
    law, points, T = in_a_field(shifted(rheology.newtonian(0.5), name), -300, 600)
    order, rest = np.argsort(T), np.zeros(len(T))
    mu, is_capped = law.checked_at(points).mu(rest), law.meets_cap(points)
    assert mu[~is_capped] == pytest.approx(SHIFTS[name][1](T[~is_capped]))
    assert mu[~is_capped].max() <= 1e5 <= mu[is_capped].min()
    assert mu[order[0]] == pytest.approx(1e6, rel=1e-2)
    assert np.diff(np.log(mu[order])).max() < 1e-10


def test_the_cap_is_a_multiple_of_the_hot_fluids_viscosity():
    melt = rheology.cross_wlf(**PLA, temperature=500)
    for hottest, warm in ((None, 473.15), (298, 473.15), (500, 500)):
        law, points, T = in_a_field(melt, 298, 500, hottest)
        at_rest = rheology.cross_wlf(**PLA, temperature=warm).M_mu
        assert law.at(points).mu(0 * T).max() == pytest.approx(1e6 * at_rest)
    assert law.needs_kelvin


@pytest.mark.ranks(2)
def test_softening_is_the_derivative_by_the_temperature():
    laws = {
        "a": shifted(rheology.power_law(2, 0.4, 1.0), "arrhenius"),
        "b": shifted(LAWS["table"], vertical=True),
        "c": LAWS["own"].shifted(lambda T: (470 / T) ** 20, temperature=470),
        "default": LAWS["cross"],
    }
    bands = {name: lambda x, k=k: abs(4 * x[1] - k - 0.5) < 0.6 for k, name in enumerate("abc")}
    domain = kf.Domain(box([12, 4]).mesh, regions=bands)
    law, points, _ = in_a_field(laws, 300, 500, domain=domain)
    rate = np.geomspace(1e-2, 1e2, 7)[np.arange(len(points)) % 7]
    up, down = (in_a_field(laws, 300 + d, 500 + d, domain=domain)[0] for d in (1e-4, -1e-4))
    quotient = np.log(up.at(points).mu(rate) / down.at(points).mu(rate)) / 2e-4
    assert law.softening(points, rate) == pytest.approx(quotient, rel=1e-5, abs=1e-9)
    assert law.follows_temperature
    assert points.comm.allreduce(np.count_nonzero(quotient)) > 100


@pytest.mark.parametrize(
    "other",
    [
        LAWS["own"],
        LAWS["own"].shifted(lambda T: 470 / T, temperature=471),
        LAWS["own"].shifted(lambda T: (470 / T) ** 2, temperature=470),
        LAWS["own"].shifted(lambda T: 470 / T, temperature=470, vertical=True),
    ],
)
def test_a_checkpoint_notices_another_shift(folder, other):
    law = LAWS["own"].shifted(lambda T: 470 / T, temperature=470)
    options = {"checkpoint": folder / "saved", "resume": True, **QUICK}
    kf.solve(cavity(law, n=2), **options)
    assert kf.solve(cavity(law, n=2), **options).resumed_at_step
    with pytest.raises(kf.InputError, match="fluid"):
        kf.solve(cavity(other, n=2), **options)


def arrhenius(**changes):
    keys = {"activation_energy": 45e3, "reference": 473.15} | changes
    return LAWS["cross"].shifted("arrhenius", **keys)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: arrhenius(reference=25), "in kelvin"),
        (lambda: arrhenius(temperature=90), "in kelvin"),
        (lambda: cavity(arrhenius(temperature=lambda x: 90 + x[0])), "at x = .*in kelvin"),
        (lambda: arrhenius(activation_energy=-1), "must not be negative"),
        (lambda: arrhenius(C1=1), "Unknown key of the arrhenius shift"),
        (lambda: arrhenius(vertical="yes"), "true or false"),
        (lambda: shifted(arrhenius()), "already"),
        (lambda: shifted(LAWS["own"], temperature=200), "curve ends"),
        (lambda: shifted(LAWS["table"], temperature=np.nan), "finite number"),
        (lambda: LAWS["cross"].shifted("wlf", C1=1), "needs C2, reference"),
        (lambda: LAWS["cross"].shifted("arhenius"), "Did you mean"),
        (lambda: LAWS["cross"].shifted(lambda T: 1 - T, temperature=2), "negative"),
        (lambda: LAWS["cross"].shifted(lambda T, p: T, temperature=2), "temperature alone"),
        (lambda: cavity(LAWS["cross"].shifted(np.exp)), "Give the fluid a temperature"),
        (lambda: cavity(rheology.cross_wlf(**PLA)), "Give the fluid a temperature"),
    ],
)
def test_bad_shifts_are_refused(make, words):
    with pytest.raises(kf.InputError, match=words):
        make()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"reference": 200}, "-73 °C"),
        ({"activation_energy": 45}, "kJ/mol"),
        ({"temperature": 220}, "Is one of them in °C"),
    ],
)
def test_likely_units_get_a_warning(changes, words):
    with pytest.warns(UserWarning, match=words):
        cavity(arrhenius(**changes), n=2)
    cavity(arrhenius(reference=263.15, temperature=230), n=2)  # ice gets none


def with_keys(keys):
    return CASE.replace("n = 0.4\n", f"n = 0.4\nmin_shear_rate = 1e-4\n{keys}\n")


@pytest.mark.parametrize(
    ("shift", "power"),
    [
        ('{ law = "Exponential", coefficient = 0.03, reference = "200 + 270" }', 0.4),
        ('"exp(-0.03*(T - 470))"', 0.4),
        ('{ law = "exp(-0.03*(T - 470))", vertical = true }', 1),
    ],
)
def test_case_files_state_a_shift(shift, power):
    law = case.parse(with_keys(f"shift = {shift}\ntemperature = 450").encode()).fluid.law
    assert eta(law, 1.0) == pytest.approx(2 * np.exp(0.6 * power))


def test_a_regions_fluid_takes_the_default_temperature(folder):
    region = '[region.fluid.fluid]\nlaw = "newtonian"\nviscosity = 1\n'
    region += 'shift = { law = "wlf", c1 = 6, c2 = 150, reference = 470 }\n'
    assert run(make(folder, with_keys("temperature = 450") + region)) == 0
    saved = summary(folder)
    assert saved["probes"]["middle"]["viscosity"] == pytest.approx(SHIFTS["wlf"][1](450))
    shift = {"law": "wlf", "C1": 6, "C2": 150, "reference": 470, "vertical": False}
    assert saved["fluid"]["regions"]["fluid"]["shift"] == shift


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ("temperature = 450", "no shift"),
        ('shift = "exp(x)"', "Unknown name in a formula"),
        ('shift = "2"', "has no T"),
        ('shift = "arrhenius"', "needs activation_energy, reference"),
        ("shift = 2", "expected a table"),
        ("shift = { reference = 2 }", "its law must be"),
    ],
)
def test_bad_shifts_in_a_case_are_refused(folder, capsys, keys, words):
    assert run(make(folder, with_keys(keys))) == 2
    assert words in " ".join(capsys.readouterr().err.split())
