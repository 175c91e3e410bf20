"""Openings with a resistance, against Poiseuille's flow in series and in parallel."""

import json

import numpy as np
import pytest
from dolfinx import fem
from flows import COMM, box, check_bound, write
from scipy.optimize import brentq

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.cli.commands import main

WATER, SLOW = rheology.newtonian(1), pytest.mark.slow
CHANNEL = """Point(1) = {0, 0, 0, 0.5}; Point(2) = {0, 1, 0, 0.5}; Line(1) = {1, 2};
side() = Extrude{2, 0, 0}{Curve{1};}; Physical Curve("in") = {1}; Physical Curve("out") = {side(0)};
Physical Surface("fluid") = {side(1)};"""
CASE = """mesh.file = "channel.geo"
fluid = { law = "newtonian", viscosity = 1 }
boundary.in = { type = "pressure", value = 30 }
boundary.out = { type = "pressure", value = 0, resistance = 6 }
boundary.default.type = "no-slip"
"""


def channel(left, right, law=WATER, cells=(4, 3), length=2, **options):
    """Its own resistance is 12 × viscosity × length."""
    ends = {"left": left, "right": right, "default": kf.NoSlip()}
    return kf.Stokes(box(cells, [length, 1]), law, boundaries=ends, **options)


@pytest.mark.ranks(2, slow=True)
@pytest.mark.parametrize("linear_solver", ["direct", "multigrid"])
@pytest.mark.parametrize("resistance", [1e-9, 10, 1e7])
def test_resistances_in_series_add_up(resistance, linear_solver):
    ends = kf.Pressure(105, resistance=2 * resistance), kf.Pressure(100, resistance=resistance)
    options = {"linear_solver": linear_solver, "estimate_mesh_error": False}
    solution = kf.solve(channel(*ends, force=[1, 0]), **options)
    flow = (5 + 2) / (24 + 3 * resistance)
    assert solution.throughput == pytest.approx(flow, rel=3e-5)
    assert solution.dissipation == pytest.approx(24 * flow**2, rel=1e-4)
    assert solution.energy == pytest.approx(-7 * flow / 2, rel=1e-6)
    outlet = solution.boundaries["right"]
    assert outlet.force[0] - 100 == pytest.approx(resistance * flow, abs=1e-4)


@SLOW
@pytest.mark.ranks(2)
@pytest.mark.parametrize("linear_solver", ["direct", "multigrid", "petsc"])
@pytest.mark.parametrize(("resistance", "length"), [(1e-9, 40), (1e3, 40), (1e7, 2)])
def test_a_fed_channel_keeps_its_pressure_drop(resistance, length, linear_solver):
    problem = channel(kf.FlowRate(3), kf.Pressure(1, resistance=resistance), length=length)
    solution = kf.solve(problem, linear_solver=linear_solver, estimate_mesh_error=False)
    assert solution.pressure_drop == pytest.approx(36 * length, rel=3e-5)
    middle = 1 + 3 * resistance + 18 * length
    assert solution.probe([length / 2, 0.5]).pressure == pytest.approx(middle, rel=3e-5)


@pytest.mark.ranks(2)
@pytest.mark.parametrize("linear_solver", ["direct", "multigrid"])
@pytest.mark.parametrize("scale", [pytest.param(1, marks=SLOW), 1e5])
def test_resistances_in_parallel_share_the_flow(scale, linear_solver):
    """A symmetric inflow through a wall leaves each end half the channel's resistance."""
    left, right = kf.Pressure(0, resistance=6 * scale), kf.Pressure(0, resistance=36 * scale)
    top = kf.Velocity(lambda x: [0, -3 * x[0] * (2 - x[0])])
    sides = {"left": left, "right": right, "top": top, "bottom": kf.NoSlip()}
    problem = kf.Stokes(box([4, 3], [2, 1]), WATER, boundaries=sides)
    solution = kf.solve(problem, linear_solver=linear_solver)
    conductances = 1 / (12 + scale * np.array([6, 36]))
    found = [solution.boundaries[name].flow_rate for name in ("left", "right")]
    assert found == pytest.approx(4 * conductances / conductances.sum(), rel=3e-5)
    assert solution.pressure_drop == pytest.approx(solution.dissipation / 4, rel=1e-4)
    assert solution.errors["pressure_drop"] < 0.05 * solution.pressure_drop


@SLOW
@pytest.mark.parametrize("resistance", [1e-3, 1e5, 1e9])
@pytest.mark.parametrize("consistency", [1e-3, 1e4])
def test_a_power_law_is_within_its_bars_in_any_units(consistency, resistance):
    def drop(flow):
        return 2 * 2 * consistency * (8 * flow) ** 0.5

    ends = kf.Pressure(1e5), kf.Pressure(0, resistance=resistance)
    solution = kf.solve(channel(*ends, rheology.power_law(consistency, 0.5)))
    flow = brentq(lambda q: drop(q) + resistance * q - 1e5, 0, 1e9, xtol=1e-30)
    assert len(solution.history) < 10
    for key, truth in {"throughput": flow, "pressure_drop": drop(flow)}.items():
        assert abs(getattr(solution, key) - truth) <= solution.errors[key] < 0.1 * truth


def junction(resistance, inlet):
    ends = {"left": inlet, "default": kf.NoSlip(), "top": kf.Pressure(1, resistance=3 * resistance)}
    ends["right"] = kf.Pressure(lambda x: x[1], resistance=resistance)
    law = rheology.carreau(50, 0.01, 30, 0.2)
    return kf.Stokes(box([4, 4]), law, boundaries=ends, force=[0, -2])


@pytest.mark.parametrize("method", [pytest.param("kacanov", marks=SLOW), "accelerated"])
@pytest.mark.parametrize("inlet", [kf.Pressure(9), kf.FlowRate(1)])
@pytest.mark.parametrize("resistance", [0.1, 30])
def test_the_bound_holds(resistance, inlet, method):
    assert len(check_bound(junction(resistance, inlet), method, "direct")) > 2


@SLOW
def test_the_forms_have_the_energy():
    solution = kf.solve(junction(3, kf.FlowRate(1)), tol=1e-9)
    energy = COMM.allreduce(fem.assemble_scalar(fem.form(solution.forms.energy)))
    assert energy == pytest.approx(solution.energy, rel=1e-8)


@pytest.mark.ranks(2)
def test_bad_resistances_are_refused():
    for bad, cause in [(-1, "negative"), (lambda x: x[1], "one number"), (np.nan, "NaN")]:
        with pytest.raises(kf.InputError, match=cause):
            channel(kf.Pressure(1), kf.Pressure(0, resistance=bad))
    with pytest.raises(kf.InputError, match="Name its opening"):
        kf.Stokes(box([2, 2]), WATER, boundaries={"default": kf.Pressure(0, resistance=1)})


@SLOW
def test_a_case_takes_a_resistance_and_its_checkpoint_knows_it(folder, capsys):
    write(folder / "channel.geo", CHANNEL)
    run = ["run", str(write(folder / "case.toml", CASE)), "--output", str(folder / "out")]
    for flags in (["--no-pictures"], ["--no-pictures", "--resume"]):
        assert main(run + flags) == 0
        summary = json.loads((folder / "out/summary.json").read_text())
        assert [summary["throughput"], summary["pressure_drop"]] == pytest.approx([1, 24])
    write(folder / "case.toml", CASE.replace("= 6", "= 7"))
    assert main(run + flags) == 2
    assert "resistance of Pressure" in " ".join(capsys.readouterr().err.split())
