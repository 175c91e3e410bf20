"""Sweeps from a case file, against the closed forms of a channel."""

import csv
import json
import os
import signal

import numpy as np
import pytest
from cases import run
from flows import COMM, box, write
from geometries import SQUARES

import kacanov_fluids as kf
from kacanov_fluids.cli import sweep
from kacanov_fluids.cli.commands import main

SHAPE = SQUARES + 'Physical Surface("near") = {1}; Physical Surface("far") = {2};\n'
CASE = """mesh.file = "shape.geo"
fluid = { law = "power-law", consistency = 1, n = 0.5 }
boundary."In 1.5" = { at = [0, 0.5], type = "flow-rate", value = 1 }
boundary.outlet = { where = "x > 1.999", type = "pressure", value = 0 }
boundary.default.type = "no-slip"
"""
RATES = '[sweep]\n"boundary.in 1.5.value" = [1, "1/100", 30]\n'
NO_BARS = "solver.estimate_mesh_error = false\n"


def make(folder, text):
    write(folder / "shape.geo", SHAPE)
    return write(folder / "case.toml", text)


def rows(folder):
    return list(csv.DictReader((folder / "out/sweep.csv").read_text().splitlines()))


def column(folder, key):
    return np.array([float(row[key]) for row in rows(folder)])


def summaries(folder):
    return [json.loads(p.read_text()) for p in sorted(folder.glob("out/run-*/summary.json"))]


def drop(flow, n=0.5):
    """Over a length of 2, in a gap of 1."""
    return 4 * (2 * (2 + 1 / n) * np.array(flow)) ** n


@pytest.mark.ranks(2, slow=True)
def test_runs_take_over_the_last_mesh_and_flow_and_keep_within_their_bars(folder):
    more = "solver.accuracy = 1e-4\n"
    more += 'region.far.fluid = { law = "power-law", consistency = 1, n = 0.5 }\n'
    assert run(make(folder, CASE + more + RATES)) == 0
    found, bars = column(folder, "pressure_drop"), column(folder, "pressure_drop_error")
    assert (np.abs(found - drop([1, 0.01, 30])) <= bars).all()
    assert (bars <= 1e-4 * found).all()
    assert [row["boundary.in 1.5.value"] for row in rows(folder)] == ["1", "1/100", "30"]
    first, *later = summaries(folder)
    assert len(first["levels"]) > 1
    assert [(each["unknowns"], each["steps"]) for each in later] == [(first["unknowns"], 1)] * 2
    assert bars / found == pytest.approx(bars[0] / found[0], rel=0.2)


@pytest.mark.slow
def test_a_mesh_that_no_longer_suffices_is_refined_further(folder):
    assert run(make(folder, CASE + "solver.accuracy = 2e-3\nsweep.fluid.n = [1, 0.25]")) == 0
    found, bars = column(folder, "pressure_drop"), column(folder, "pressure_drop_error")
    assert (np.abs(found - drop(1, np.array([1, 0.25]))) <= bars).all()
    assert (bars <= 2e-3 * found).all()
    first, second = summaries(folder)
    assert first["unknowns"] == second["levels"][0]["unknowns"] < second["unknowns"]


@pytest.mark.ranks(2)
def test_a_mesh_key_gives_new_meshes_and_a_failed_run_stops_no_other(folder, capsys):
    keys = (
        "[sweep]\nmesh.refine = [0, 0, 1]\nSolver.max-steps = [50, 1, 50]\nforce.body.0 = [0, 0, 3]"
    )
    assert run(make(folder, CASE + NO_BARS + "force.body = [0, 0]\n" + keys)) == 3
    first, failed, last = rows(folder)
    assert [row["converged"] for row in rows(folder)] == ["true", "false", "true"]
    assert "max_steps" in failed["failure"]
    assert failed["pressure_drop"] == first["pressure_drop_error"] == ""
    assert float(last["pressure_drop"]) == pytest.approx(drop(1) - 6, rel=0.01)
    assert summaries(folder)[2]["unknowns"] > 3 * summaries(folder)[0]["unknowns"]
    assert COMM.rank or "NOT CONVERGED: run(s) 2." in capsys.readouterr().err


@pytest.mark.ranks(2, slow=True)
def test_a_signal_stops_it_and_resuming_solves_only_what_is_left_or_changed(folder, monkeypatch):
    solved, solve = [], sweep.run

    def signalled_in_the_second(*arguments):
        solved.append(arguments[1].checkpoint.parent.name)
        if len(solved) == 2 and COMM.rank == COMM.size - 1:
            os.kill(os.getpid(), signal.SIGUSR1)
        return solve(*arguments)

    monkeypatch.setattr(sweep, "run", signalled_in_the_second)
    case = make(folder, text := CASE + NO_BARS + "sweep.fluid.n = [0.5, 0.7, 1]")
    assert run(case) == 3
    assert [row["converged"] for row in rows(folder)] == ["true", "", ""]
    assert run(case, "--resume") == 0
    assert summaries(folder)[1]["resumed_at_step"] == 1
    assert run(make(folder, text.replace("0.7", "0.8")), "--resume") == 0
    assert solved == [f"run-00{k}" for k in (1, 2, 2, 3, 2)]
    exact = drop(1, np.array([0.5, 0.8, 1]))
    assert column(folder, "pressure_drop") == pytest.approx(exact, rel=0.01)
    write(folder / "shape.geo", SHAPE.replace("0.4}", "0.3}"))
    assert run(case, "--resume") == 0
    assert len(solved) == 8


@pytest.mark.slow
def test_each_run_has_its_pictures_and_strips_have_a_column(folder):
    keys = "boundary.outlet.strips = [{ along = [0, 1], count = 3 }, { along = [0, 1], count = 1 }]"
    case = make(folder, f"{CASE}{NO_BARS}lines.wall.boundary = 'default'\n[sweep]\n{keys}")
    assert main(["run", str(case), "--output", str(folder / "out")]) == 0
    assert column(folder, "boundaries.outlet.imbalance") == pytest.approx([0.227, 0], abs=0.005)
    names = ("flow", "convergence", "outlet", "wall")
    pictures = {str(p.relative_to(folder / "out")) for p in folder.glob("out/**/*.png")}
    assert pictures == {"sweep.png", *(f"run-00{k}/{n}.png" for k in (1, 2) for n in names)}


@pytest.mark.ranks(2, slow=True)
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('"boundary.outlte.value" = [1]', "Did you mean 'outlet'"),
        ('"boundary.outlet.vlaue" = [1]', "Did you mean 'value'"),
        ('"fliud.n" = [1]', "Did you mean 'fluid'"),
        ('"solver.acuracy" = [0.1]', "Did you mean 'accuracy'"),
        ('"fluid.n" = [0.5, -1]', "Run 2 of 2, with fluid.n = -1"),
        ('"fluid.n" = [0.5, "z"]', "the mesh is 2D"),
        ('"probes.a" = [[1, 0.5], [1, 5]]', "outside the mesh"),
        ('"fluid.n" = [0.5, 1]\n"mesh.scale" = [1]', "fluid.n has 2, mesh.scale has 1"),
        ('"fluid.n" = [0.5]\nFluid.N = [1]', "twice"),
        ('"fluid.n.x" = [0.5]', "has no key 'x'"),
        ('"fluid.n" = 0.5', "a list of 1 to"),
        ('"fluid.n" = []', "a list of 1 to"),
        ("", "no keys"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_solve(folder, capsys, keys, message):
    assert run(make(folder, f"{CASE}[sweep]\n{keys}")) == 2
    assert COMM.rank or message in capsys.readouterr().err
    assert not (folder / "out").exists()


def test_check_tries_every_run(folder, capsys):
    assert main(["check", str(make(folder, CASE + RATES))]) == 0
    assert "A sweep of 3 run(s)" in capsys.readouterr().out
    assert main(["check", str(make(folder, CASE + RATES.replace("30", '"x"')))]) == 2


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("inlet", "first", "second", "is_scaled"),
    [
        (kf.FlowRate, 1, -40, True),
        (kf.Pressure, 1, 40, True),
        (lambda v: kf.Velocity(lambda x: [v * x[1] * (1 - x[1]), 0]), 3, 0.01, True),
        (lambda v: kf.Velocity(lambda x: [x[1] ** v * (1 - x[1]), 0]), 1, 2, False),
    ],
)
def test_an_initial_solution_is_scaled_to_the_new_data(inlet, first, second, is_scaled):
    domain = box([4, 4])

    def solved(value, initial=None):
        ends = {"left": inlet(value), "right": kf.Pressure(0), "default": kf.NoSlip()}
        problem = kf.Stokes(domain, kf.rheology.power_law(2, 0.3), boundaries=ends)
        return kf.solve(problem, initial=initial, estimate_mesh_error=False)

    warm, cold = solved(second, solved(first)), solved(second)
    assert (len(warm.history) == 1) == is_scaled
    for key in ("pressure_drop", "throughput", "dissipation"):
        assert getattr(warm, key) == pytest.approx(getattr(cold, key), rel=1e-4)
