"""A sample of the suite of known flows, and that its check finds what it should."""

import json

import pytest
from check_accuracy import main
from flows import COMM
from judging import judged
from known_flows import FLOWS

from kacanov_fluids.solving.job import Job

ON_RANKS = ["round_pipe", "periodic_pipe", "ice_slab", "couette_with_slip"]
ON_ONE = [
    *["thinning_channel", "cubic_elements", "bingham_pipe", "carreau_pipe", "couette_flow"],
    *["cylinder", "falling_sphere", "square_duct", "elliptic_duct"],
    *["poisson_in_a_corner", "stokes_in_a_corner", "hot_couette"],
]


@pytest.mark.slow(quick="^(?!periodic_pipe|falling_sphere|couette_flow|elliptic_duct)")
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=pytest.mark.ranks(3, slow=name != ON_RANKS[0])) for name in ON_RANKS]
    + ON_ONE,
)
def test_all_figures_are_within_their_bars_and_held_ones_within_the_accuracy(name):
    run = judged(name, 1e-2)
    assert run.faults == []
    assert run.iteration_error <= 1e-5
    assert run.levels[-1].unknowns == run.unknowns


@pytest.mark.slow
@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    "name",
    [
        "fast_cone",
        "suction_layer",
        "cone_and_plate",
        "turning_sphere",
        "helical_flow",
        "throttled_pipe",
        "throttled_outlets",
        "cooled_pipe",
        "hot_bearing",
        "rubbed_wall",
    ],
)
def test_the_bars_hold_with_inertia_swirl_resistances_and_heat(name):
    assert judged(name, 2e-3).faults == []


@pytest.mark.parametrize(
    ("name", "accuracy", "path", "sharpness"),
    [
        ("wire_die", 0.05, "pressure_drop", 3),  # a small difference of large stresses
        ("coarse_wire_die", None, "pressure_drop", 3),  # its mesh gets the sign wrong
        ("moving_cylinder", 0.001, "boundaries.outer.max_shear_stress", 30),
        ("slipping_wedge", 0.01, "boundaries.outlet.mean_pressure", 6),
        ("thin_plug", 0.01, "unyielded_fraction", 30),  # the plug is thinner than a cell
        ("near_yield", 0.05, "throughput", 3),
        ("slipping_taper", None, "pressure_drop", 6),  # a corner of 6°
    ],
)
def test_a_figure_that_errs_unlike_the_dissipation_has_its_own_bar(name, accuracy, path, sharpness):
    run = judged(name, accuracy)
    (figure,) = (each for each in run.figures if each.path == path)
    assert run.faults == []
    assert figure.error < figure.bar < sharpness * figure.error


@pytest.mark.parametrize("accuracy", [None, 0.05])
@pytest.mark.parametrize("name", ["wire_die", "slipping_taper"])
def test_the_bars_hold_where_no_richer_solve_checks_them(monkeypatch, name, accuracy):
    monkeypatch.setattr(Job, "check", lambda *_: None)
    assert judged(name, accuracy).faults == []


@pytest.mark.ranks(2)
@pytest.mark.parametrize("factor", [1, 1.1])
def test_the_check_fails_if_a_truth_is_moved(folder, monkeypatch, capsys, factor):
    problem, known = FLOWS["carreau_pipe"][0]()
    kept = {path: known[path] for path in ("pressure_drop", "probes.m.at")}
    moved = kept | {"probes.m.velocity.0": factor * known["probes.m.velocity.0"]}
    monkeypatch.setitem(FLOWS, "carreau_pipe", (lambda: (problem, moved), 0))
    output = folder / "runs.json"
    assert main(["carreau_pipe", "--accuracies", "0.001", "--output", str(output)]) == (factor != 1)
    if COMM.rank == 0:
        assert ("probes.m.velocity.0 is" in capsys.readouterr().out) == (factor != 1)
        drop = json.loads(output.read_text())[0]["figures"][0]
        assert abs(drop["value"] - 12) < drop["bar"] < 0.012
