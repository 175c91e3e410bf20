"""min_shear_rate must not shape an answer in silence."""

import json

import pytest
from cases import CASE, make, run, summary
from flows import COMM, box

import kacanov_fluids as kf
from kacanov_fluids import rheology

pytestmark = pytest.mark.ranks(2)


def channel(law, wall_stress, cells=16):
    """Half of a channel, whose half-width is 1."""
    conditions = {"left": kf.Pressure(wall_stress), "right": kf.Pressure(0), "bottom": kf.Slip()}
    domain = box([2, cells], move=lambda x: x ** [[1], [0.5]])
    return kf.Stokes(domain, law, boundaries=conditions | {"top": kf.NoSlip()})


@pytest.mark.ranks(2, quick="accelerated")
@pytest.mark.parametrize("method", ["accelerated", "kacanov"])
def test_a_default_that_is_far_too_high_is_corrected(monkeypatch, method):
    monkeypatch.setattr("kacanov_fluids.iteration.newtonian.NewtonianFlows.cut_off", lambda _: 1e9)
    solution = kf.solve(channel(rheology.power_law(1, 0.5), 1), method=method)
    assert solution.throughput == pytest.approx(1 / 4, rel=1e-3)
    assert solution.law.min_shear_rate < 1e-2
    assert "min_shear_rate" not in str(solution.warnings)


def test_a_paste_that_barely_yields_does_not_creep():
    """Buckingham's flow is τ/(3η) (1 - 3/2 ξ + ξ³/2), with ξ = yield stress ÷ wall stress."""
    solution = kf.solve(channel(rheology.bingham(0.995, 1), 1, cells=100))
    assert solution.throughput == pytest.approx((1 - 1.5 * 0.995 + 0.995**3 / 2) / 3, rel=2e-3)


def test_a_paste_that_does_not_yield_is_said_not_to_flow():
    with pytest.warns(UserWarning, match="do not overcome the yield stress"):
        solution = kf.solve(channel(rheology.bingham(2, 1), 1))
    assert solution.max_speed < 1e-7


def test_the_users_own_is_kept_with_a_warning_in_three_places(folder, capsys):
    with pytest.warns(UserWarning, match="min_shear_rate = 2 shapes this answer.*Lower it"):
        solution = kf.solve(channel(rheology.power_law(1, 0.5, 2), 1))
    assert solution.throughput == pytest.approx(2**0.5 / 3)
    solution.save(folder, pictures=False)
    assert json.loads((folder / "summary.json").read_text())["warnings"] == solution.warnings
    assert run(make(folder, CASE.replace("n = 0.4", "n = 0.4\nmin_shear_rate = 50"))) == 0
    assert COMM.rank or capsys.readouterr().err.count("Warning: min_shear_rate = 50") == 1
    assert "min_shear_rate = 50" in summary(folder)["warnings"][0]


@pytest.mark.parametrize("law", [rheology.power_law(1, 0.5, 1e-3), rheology.power_law(1, 1, 50)])
def test_one_that_changes_nothing_gets_no_warning(law):
    assert not kf.solve(channel(law, 1)).warnings
