"""The benchmark's parts work on tiny sizes. No test looks at how fast anything is."""

import importlib
import json

import numpy as np
import pytest
from cases import run, summary
from flows import ROOT, python


@pytest.fixture
def module(monkeypatch):
    """Imports one of the benchmark's modules, as its script does."""
    monkeypatch.syspath_prepend(ROOT / "benchmarks")
    return importlib.import_module


def quick(folder, *flags):
    """The output, and the parts in benchmark.json that are neither the peers nor the scaling."""
    done = python(ROOT / "benchmarks/run.py", "--quick", "--ranks", 1, "--output", folder, *flags)
    assert done.returncode == 0, done.stdout + done.stderr
    if "Left out." in done.stdout:
        pytest.skip(done.stdout.partition("Left out.")[2])
    return done.stdout, json.loads((folder / "benchmark.json").read_text())[2]


@pytest.mark.slow
def test_independent_solvers_reach_the_same_dissipation(tmp_path):
    """The DOLFINx peers share no code with the package, so they check its answer."""
    flags = [
        "--peers",
        "snes",
        "picard",
        "--sizes",
        16,
        4,
        "--ranks",
        1,
        "--repeats",
        1,
        "--no-scaling",
    ]
    done = python(ROOT / "benchmarks/run.py", *flags, "--output", tmp_path)
    assert done.returncode == 0, done.stderr
    for reports in json.loads((tmp_path / "benchmark.json").read_text())[0].values():
        ours, *peers = (report["dissipation"] for report in reports.values())
        assert peers == pytest.approx([ours] * 2, rel=3e-5)


@pytest.mark.slow
def test_the_release_finds_the_same_flow(tmp_path):
    _, parts = quick(tmp_path, "--parts", "hard", "dies")
    first = parts["hard"]["cases"]["sheet"]
    assert first["released"]["dissipation"] == pytest.approx(first["us"]["dissipation"], rel=1e-4)
    assert "nozzle: released ÷ us" in parts["dies"]
    assert (tmp_path / "hard_cases.png").exists()


@pytest.mark.slow
def test_refining_is_measured_and_earlier_results_are_kept(tmp_path):
    (tmp_path / "benchmark.json").write_text('[{}, {}, {"memory": {"kB": 1}}]')
    _, parts = quick(tmp_path, "--parts", "adaptive")
    assert parts["memory"] == {"kB": 1}
    first, *_, last = parts["adaptive"]["adaptive"]
    assert (
        first["unknowns"]
        < parts["adaptive"]["unknowns for a true error of 10%"]
        <= last["unknowns"]
    )
    assert (tmp_path / "error_against_unknowns.png").exists()


def test_openfoam_is_set_up_for_the_known_flow(module):
    foam = module("simple_foam")
    if not (foam.PROGRAMS / "simpleFoam").exists():
        pytest.skip("Debian's openfoam is not installed")
    found = foam.timed(module("foam_contraction"), 3, 150, timeout=120)
    assert found["answer"] == pytest.approx(0.17625, rel=0.015)


@pytest.mark.slow
def test_openfoam_and_we_agree_on_a_fluid_that_thins_and_has_inertia(module, tmp_path):
    foam, stenosis = module("simple_foam"), module("solvers.stenosis")
    if not (foam.PROGRAMS / "simpleFoam").exists():
        pytest.skip("Debian's openfoam is not installed")
    ours = module("command_line").whole_run(stenosis.write_case(tmp_path, 0.002), timeout=600)
    coarse, fine = (foam.timed(module("foam_stenosis"), k, 50 * k, 600)["answer"] for k in (4, 8))
    limit = fine + (fine - coarse) / 3  # its error is of second order
    assert ours["pressure_drop"] == pytest.approx(limit, rel=1e-3)
    assert stenosis.true_error(limit) < 1e-3


@pytest.mark.slow
def test_openfoam_and_we_agree_on_a_melt_that_its_shear_heats(module, tmp_path):
    foam, slit = module("simple_foam"), module("foam_warm_slit")
    if not (foam.PROGRAMS / "simpleFoam").exists():
        pytest.skip("Debian's openfoam is not installed")
    assert run(slit.write_case(tmp_path, 0.001)) == 0
    outlet = summary(tmp_path)["boundaries"]["outlet"]
    coarse, fine = (np.array(foam.timed(slit, k, 600, 600)["answer"]) for k in (2, 4))
    flow_rate, rise = fine + (fine - coarse) / 3
    assert outlet["flow_rate"] == pytest.approx(flow_rate, rel=1e-3)
    assert outlet["mean_temperature"] - slit.GIVEN == pytest.approx(rise, rel=2e-3)


def test_an_error_that_is_only_passed_through_is_not_reached(module):
    settled_at = module("parts.openfoam").settled_at
    errors = {10: 0.05, 20: 0, 30: 0.03, 40: 0.008, 50: 0.005, 60: 0.005}
    assert [settled_at(error, errors) for error in (0.04, 0.01, 0.001)] == [20, 40, None]


def test_unknowns_are_interpolated_where_the_error_falls_for_good(module):
    unknowns_for = module("parts.adaptive").unknowns_for
    errors = {10: 0.1, 30: 0.005, 100: 0.02, 400: 0.005}
    levels = [{"unknowns": count, "true_error": error} for count, error in errors.items()]
    assert [unknowns_for(error, levels) for error in (0.2, 0.01, 0.001)] == [
        10,
        pytest.approx(200),
        None,
    ]


def test_runs_that_find_different_flows_get_no_ratio(module):
    compared, us = module("parts.hard").compared, {"seconds": 2, "dissipation": 1}
    assert compared({"seconds": 6, "dissipation": 1}, us)["ratio"] == 3
    assert "ratio" not in compared({"seconds": 6, "dissipation": 1.01}, us)


def test_a_release_that_falls_short_gives_a_least_ratio_and_one_that_differs_none(module):
    dies = module("parts.dies")
    us = {"converged": True, "seconds": 2, "GB": 1, "unknowns": 9, "dissipation": 1, "bar": 0.01}
    stopped = dies.compared("a", {"converged": False, "seconds": 6}, us)
    assert stopped["a: released ÷ us, at least"] == 3
    with pytest.raises(dies.Failure, match="do not overlap"):
        dies.compared("a", us | {"dissipation": 1.03}, us)
    with pytest.raises(dies.Failure, match="do not overlap"):
        dies.compared("a", us, us, finer=(1.012, 0.001))
