"""The bound against the true error, and convergence from rest without tuning."""

import numpy as np
import pytest
from flows import box, cavity, check_bound, power_law, steps, stirred

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.iteration.bound import Prediction, pointwise_gap
from kacanov_fluids.iteration.state import State
from kacanov_fluids.laws.places import Anywhere

PROBLEMS = {
    "power law": lambda: stirred(power_law(), n=12),
    "r = 1.1": lambda: stirred(power_law(1.1), n=12),
    "Carreau, cavity": lambda: cavity(kf.Carreau(100, 1, 2, 1.3), n=12),
    "r(x), cavity": lambda: cavity(power_law(lambda x: 1.2 + 0.7 * x[0]), n=12),
    "own law": lambda: stirred(kf.Law(lambda x, t: 0.01 + (1 + x[1]) / (1 + t**0.4)), n=10),
    "smoothed, 3D": lambda: stirred(kf.SmoothedPowerLaw(1.4, 1e-2, 1e2, 1e-5), 3, 4),
    "power law, 3D cavity": lambda: cavity(power_law(), 3, 4),
    "Bingham": lambda: cavity(rheology.bingham(2, 1, 1e-3), n=10),
}
ON_RANKS = pytest.mark.ranks(2, quick=r"Carreau.*multigrid|r\(x\).*direct")
MARKS = {name: ON_RANKS for name in PROBLEMS if "cavity" in name}
MARKS["smoothed, 3D"] = pytest.mark.slow


@pytest.mark.slow(quick="power law-|Carreau|kacanov-2-direct|accelerated-5-multigrid")
@pytest.mark.parametrize("linear_solver", ["direct", "multigrid"])
@pytest.mark.parametrize(("method", "median"), [("kacanov", 2), ("accelerated", 5)])
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=MARKS.get(name, ())) for name in PROBLEMS],
)
def test_bound_is_never_below_the_error_and_is_sharp(
    name, method, median, linear_solver, monkeypatch
):
    """The gap is sharp, and the linear solver's error adds at most half to it.

    How much it adds depends on where GMRES stops, and so on how the ranks part the mesh.
    """
    gaps, bound, taken = {}, Prediction.bound.fget, []

    def noting_the_gap(prediction):
        gaps[bound(prediction)] = prediction.gap
        return bound(prediction)

    monkeypatch.setattr(Prediction, "bound", property(noting_the_gap))
    ratios = check_bound(PROBLEMS[name](), method, linear_solver, 20, monitor=taken.append)
    bounds = [step.energy_error_bound for step in taken[: len(ratios)]]
    growth = np.array([each / gaps[each] for each in bounds])
    assert growth.max() < 1.5
    assert np.median(ratios / growth) < median


@pytest.mark.parametrize("rtol", [0.5, 0.1])
@pytest.mark.parametrize("r", [2, 1.5])
def test_bound_covers_a_sloppy_linear_solve(rtol, r):
    """For r = 2 there is no gap, and the residual's term is all of the bound."""
    problem = stirred(power_law(r), n=12)
    exact = kf.solve(problem, tol=1e-9).energy
    for step in steps(problem, 4, linear_solver="multigrid", petsc_options={"ksp_rtol": rtol}):
        assert step.energy_error_bound >= step.energy - exact - 1e-15


@pytest.mark.parametrize(("n", "factor"), [(0.2, 1000), (0.1, 30)])
def test_round_off_from_a_far_faster_guess_does_not_stay(n, factor):
    """The guess is 1e15 times as fast as the answer."""
    domain, law = box([4, 4]), rheology.power_law(1, n)
    slow, fast = (
        kf.Stokes(domain, law, force=lambda x, f=f: [f * x[1], 0]) for f in (8, 8 * factor)
    )
    warm, cold = kf.solve(slow, initial=kf.solve(fast)), kf.solve(slow)
    assert np.abs(warm.velocity.x.array - cold.velocity.x.array).max() < 1e-4 * cold.max_speed


def test_kacanovs_method_recovers_from_a_huge_viscosity_at_rest():
    problem = cavity(kf.RelaxedPowerLaw(1.3, 1e-50, 1e6), n=4)
    plain = kf.solve(problem, method="kacanov")
    assert plain.energy == pytest.approx(kf.solve(problem).energy, rel=1e-9)


def test_gap_is_that_of_youngs_inequality():
    """For the power law, Φ(e) = |e|^r / r and Φ*(τ) = |τ|^r′ / r′, with r′ = 3 for r = 1.5."""
    strain, stress = np.random.default_rng(0).normal(size=(2, 50, 3))
    rate, size = np.linalg.norm([strain, stress], axis=2)
    viscosity = power_law(1.5)._definition.at(Anywhere())
    state = State(None, None, strain, rate, *viscosity.mu_and_flow_index(rate))
    young = rate**1.5 / 1.5 + size**3 / 3 - (strain * stress).sum(axis=1)
    assert pointwise_gap(viscosity, state, stress) / young == pytest.approx(1.005, abs=0.005)


def plastic_duct(gradient):
    return kf.DuctFlow(box([24, 24]), rheology.bingham(1, 1, 1e-6), pressure_gradient=gradient)


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda: plastic_duct(5), marks=pytest.mark.slow),
        lambda: plastic_duct(4),
        lambda: cavity(power_law(1.05), n=10),
        lambda: cavity(rheology.bingham(500, 1, 2e-5), n=10),
    ],
)
def test_bound_holds_where_the_multigrid_cycle_is_poor(make):
    assert check_bound(make(), "accelerated", "multigrid", 30)


def test_the_energy_falls_where_a_full_step_would_overshoot():
    history = kf.solve(cavity(rheology.bingham(500, 1, 2e-5), n=10)).history
    assert np.diff([row.energy for row in history]).max() < 1e-12 * history[-1].dissipation


def test_a_load_that_the_law_cannot_carry_does_not_converge():
    with pytest.raises(kf.NotConverged, match="carry th"):
        kf.solve(kf.Diffusion(kf.l_shape(4), kf.Law(lambda x, t: (1 + t) ** -0.5), source=10))


def test_bound_is_infinite_where_the_law_cannot_carry_the_stress():
    saturating = kf.Law(lambda x, t: 0.2 / (1 + t) ** 0.5)
    assert steps(stirred(saturating), 1, method="kacanov")[0].energy_error_bound == np.inf


def test_tol_stops_at_the_first_step_within_it():
    history = kf.solve(stirred(power_law()), method="kacanov", tol=1e-3).history
    relative = [np.sqrt(row.energy_error_bound / row.dissipation) for row in history]
    assert relative[-1] <= 1e-3 < min(relative[:-1])


@pytest.mark.parametrize(("r", "most"), [(1.3, 7), (1.1, 11)])
def test_accelerated_method_needs_few_solves(r, most):
    assert len(kf.solve(stirred(power_law(r), n=24)).history) <= most


def test_a_failed_accelerated_step_falls_back_to_kacanovs(monkeypatch):
    problem = stirred(power_law(1.5))
    expected = kf.solve(problem)
    monkeypatch.setattr("kacanov_fluids.iteration.step.best_length", lambda *_: 0.0)
    fallen = kf.solve(problem)
    assert fallen.energy == pytest.approx(expected.energy, rel=1e-9)
    assert len(fallen.history) > len(expected.history)


def random_problem(seed, length_unit=1.0, time_unit=1.0):
    """In other units, rates and cut-offs scale with 1/time, and stresses with the rate^(r-1)."""
    random = np.random.default_rng(seed)
    r, cut = random.choice([1.05, 2, *random.uniform(1.05, 2, 3), 1.1]), 10 ** random.uniform(2, 8)
    size, strength = 10 ** random.uniform(-9, 9, 2)
    if seed % 8 < 4:  # so that the rates lie between the cut-offs, not on a plateau
        strength = 10 * (cut ** random.uniform(-0.7, 0.7)) ** (r - 1) / size
    law = kf.RelaxedPowerLaw(r, 1 / cut / time_unit, cut / time_unit)
    speed, centre = (
        size * cut ** random.uniform(-1, 1) * length_unit / time_unit,
        random.uniform(0.2, 0.8, (2, 1)),
    )
    size, strength = size * length_unit, strength * time_unit ** (1 - r) / length_unit
    kind = ("global", "local", "cavity", "channel")[seed % 4]
    domain = box([100, 3], [100 * size, size]) if kind == "channel" else box([10, 10], [size, size])
    if kind == "cavity":
        return kf.Stokes(
            domain, law, boundaries={"top": kf.Velocity([speed, 0]), "default": kf.NoSlip()}
        )

    def force(x):
        x = x[:2] / size
        reach = np.exp(-100 * ((x - centre) ** 2).sum(axis=0)) if kind == "local" else 1
        return strength * reach * np.array([x[1] - 0.3, np.sin(3 * x[0])])

    return kf.Stokes(domain, law, force=force)


@pytest.mark.parametrize("linear_solver", ["auto", "multigrid"])
@pytest.mark.parametrize(
    "seed", [pytest.param(k, marks=[pytest.mark.slow] * (k >= 8)) for k in range(32)]
)
def test_random_problems_converge_from_rest_in_any_units(seed, linear_solver):
    solution = kf.solve(random_problem(seed), linear_solver=linear_solver)
    history = solution.history
    # A Krylov iterate is admissible only up to its bound, so its energy may lie that far too low.
    slack = [
        1e-12 * row.dissipation + (linear_solver != "auto") * row.energy_error_bound
        for row in history
    ]
    assert (np.diff([row.energy for row in history]) <= slack[:-1]).all()
    assert len(history) <= 25
    if linear_solver == "auto":
        other = kf.solve(random_problem(seed, length_unit=1e3, time_unit=1 / 60))
        assert len(other.history) == len(history)
        assert other.max_speed == pytest.approx(6e4 * solution.max_speed, rel=1e-6)


@pytest.mark.ranks(2, quick="open")
@pytest.mark.parametrize(
    "conditions", [{}, {"left": kf.FlowRate(1), "right": kf.Pressure(0)}], ids=["closed", "open"]
)
def test_multigrid_is_not_slowed_by_a_long_channel(conditions):
    problem = kf.Stokes(
        box([400, 4], [100, 1]),
        power_law(1.5),
        force=lambda x: [x[1] + np.sin(x[0] / 20), 0],
        boundaries=conditions | {"default": kf.NoSlip()},
    )
    assert (
        max(row.linear_iterations for row in kf.solve(problem, linear_solver="multigrid").history)
        <= 20
    )
    assert check_bound(problem, "accelerated", "multigrid")
