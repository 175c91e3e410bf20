"""The claims of Heid and Süli's paper, as numbers, from the scripts that draw its figures."""

import itertools
import json
import sys

import numpy as np
import pytest
import ufl
from flows import ROOT, box, integral, power_law, python, steps, stirred

import kacanov_fluids as kf
from kacanov_fluids.laws.places import Anywhere

sys.path.insert(0, str(ROOT / "demos/paper"))
import study

SIZE = 1500


def run(law, size=SIZE, exact=study.smooth):
    return {name: np.array(column) for name, column in study.scalar(law, size, exact, 130).items()}


def rate(table):
    return np.median(table["q_E"][-5:])


@pytest.mark.parametrize(
    "law", [pytest.param(study.carreau, marks=pytest.mark.slow), study.power_law]
)
def test_rate_worsens_as_r_falls_but_barely_depends_on_mesh_or_singularity(law):
    assert (np.diff([rate(run(law(r))) for r in (1.7, 1.5, 1.3, 1.1)]) > 0.05).all()
    usual = rate(run(law(1.3)))
    assert rate(run(law(1.3), 4 * SIZE)) == pytest.approx(usual, abs=0.02)
    assert rate(run(law(1.3), exact=study.singular)) == pytest.approx(usual, abs=0.06)


@pytest.mark.slow(quick="power")
@pytest.mark.parametrize("name", study.LAWS)
def test_rate_barely_depends_on_the_plateaus_or_cut_offs(name):
    assert np.ptp([rate(run(study.with_ratio(name, a))) for a in (1, 3, 5)]) < 0.05


def test_nearly_constant_viscosity_helps_carreau_only():
    assert rate(run(study.carreau(1.01, mu_0=2))) < 0.1
    assert rate(run(study.power_law(1.01, 1, 2))) > 0.5


@pytest.mark.ranks(2, slow=True)
@pytest.mark.parametrize("r", [1.3, 1.1])
@pytest.mark.parametrize("law", [study.carreau, study.power_law])
def test_factors(law, r):
    table = run(law(r))
    q_E, q_A, q_S, q_W, q_H, q_n = (table[f"q_{name}"] for name in "EASWHn")
    assert (q_E[1:] <= q_n[:-1]).all()
    assert q_E[-1] <= q_S[-1] + 1e-3 < q_A[-1] < q_W[-1] < 1
    assert q_W[-1] == pytest.approx(1 - law(r).m_mu / law(r).M_mu / 4, abs=1e-15)
    assert q_n[0] > q_n[-1] == pytest.approx(q_A[-1], abs=1e-3)
    assert np.isnan(q_H[0])
    assert q_H[-1] == pytest.approx(q_E[-1], abs=0.01)
    assert (table["energy_error_bound"] >= table["energy_error"] * (1 - 1e-2)).all()
    if law is study.power_law:
        assert q_A[-1] == pytest.approx(1 - (r - 1) / 4)
        assert (q_S[-1], rate(table)) == pytest.approx([(2 - r) ** 2] * 2, abs=0.01)


@pytest.mark.parametrize(
    ("law", "r"),
    [
        (kf.Carreau(1, 0.01, 2, 1.3), 1.3),
        (power_law(1.2), 1.2),
        (kf.SmoothedPowerLaw(1.5, 1e-6, 1e6, 1e-13), 1.5),
        (power_law(lambda x: 1.4 + x[0] / 2), 1.4),
    ],
)
def test_theorems_hold_for_stokes_flow(law, r):
    problem = stirred(law)
    taken = steps(problem, 12, method="kacanov", reference=kf.solve(problem, tol=1e-9))
    assert (np.diff([0, *(step.energy for step in taken)]) < 0).all()
    assert max(step.q_A for step in taken) <= 1 - (r - 1) / 4 + 1e-12
    assert all(step.q_E < step.q_A for step in taken[-4:])
    assert all(after.q_E <= before.q_n for before, after in itertools.pairwise(taken))


@pytest.mark.ranks(2, 3, slow=True)
def test_factors_follow_the_least_exponent_on_whichever_rank_it_is():
    law = power_law(lambda x: np.where(x[0] + x[1] < 0.2, 1.2, 1.8))
    step = steps(stirred(law), 2)[-1]
    assert (step.q_A, step.q_S) == pytest.approx((0.95, 0.64))


@pytest.mark.parametrize("points", [1, 20_000])
def test_pointwise_factor_sees_the_jump_of_the_stiffness_at_the_upper_cut_off(points):
    """With e* = 1 and |e - e*| = ½ around ε₊ = 1.2, the infimum is at neither end."""
    viscosity = kf.RelaxedPowerLaw(1.3, 1e-3, 1.2)._definition.at(Anywhere())
    least = viscosity.least_stiffness(np.full(points, 0.5), np.full(points, 1.5))
    assert least == pytest.approx(np.full(points, 0.3 * 1.2**-0.7))


@pytest.mark.ranks(3, slow=True)
@pytest.mark.parametrize(("exact", "grading"), [(study.smooth, 1), (study.singular, 2)])
def test_scalar_problem_converges_at_first_order_on_the_l_shape(exact, grading):
    errors, law = [], study.carreau(1.3)
    for n in (16, 32):
        mesh = (domain := kf.l_shape(n, grading=grading)).mesh
        gradient = ufl.grad(exact(ufl.SpatialCoordinate(mesh)))
        problem = kf.Diffusion(domain, law, flux=law.mu(ufl.dot(gradient, gradient)) * gradient)
        error = ufl.grad(kf.solve(problem, linear_solver="multigrid").velocity) - gradient
        errors.append(integral(ufl.dot(error, error), mesh, degree=3) ** 0.5)
    assert np.log2(errors[0] / errors[1]) > 0.95
    assert (integral(1, mesh, degree=1), integral(1, mesh, ufl.ds, 1)) == pytest.approx((3, 8))


def test_source_gives_the_torsion_of_a_square():
    solution = kf.solve(kf.Diffusion(box([12, 12]), power_law(2), source=1, degree=2))
    assert solution.max_speed == pytest.approx(0.0736714, rel=1e-4)


@pytest.mark.slow
def test_every_experiment_runs_and_a_figure_is_redrawn_without_solving(tmp_path):
    done = python(ROOT / "demos/paper/all_experiments.py", "--quick", "--output", tmp_path)
    assert done.returncode == 0, done.stderr
    assert len(list(tmp_path.glob("*.png"))) == len(list(tmp_path.glob("*.json"))) == 14
    table = json.loads((tmp_path / "energy_decay_power_law.json").read_text())["r = 1.3"]["Kačanov"]
    assert table["q_E"][-1] == pytest.approx(0.49, abs=0.01)
    (tmp_path / "mesh_sizes.png").unlink()
    done = python(ROOT / "demos/paper/mesh_sizes.py", "--redraw", "--output", tmp_path)
    assert (done.stdout.split(), (tmp_path / "mesh_sizes.png").exists()) == (["mesh_sizes"], True)
