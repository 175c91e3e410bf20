"""A sample of the suite of known flows, and that its check finds what it should."""

import json

import pytest
from check_accuracy import main
from flows import COMM
from judging import HELD, judged
from known_flows import FLOWS

ON_RANKS = ["round_pipe", "periodic_pipe", "ice_slab", "sliding_paste", "couette_with_slip"]
ON_ONE = [
    *["thinning_channel", "cubic_elements", "bingham_pipe", "carreau_pipe", "couette_flow"],
    *["cylinder", "falling_sphere", "square_duct", "elliptic_duct"],
    *["poisson_in_a_corner", "stokes_in_a_corner"],
]
SHORT_BARS = ("cubic_elements", "sliding_paste")  # some of their forces' or torques' are too small


@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=pytest.mark.ranks(3, slow=name != ON_RANKS[0])) for name in ON_RANKS]
    + ON_ONE,
)
def test_held_figures_are_within_the_accuracy_and_their_bars(name):
    run = judged(name, 1e-2)
    others = tuple(figure.path for figure in run.figures if figure.kind not in HELD)
    faults = [fault for fault in run.faults if not fault.startswith(others)]
    assert run.iteration_error <= 1e-5
    assert run.levels[-1].unknowns == run.unknowns
    if name in SHORT_BARS and faults and all(".force." in f or ".torque." in f for f in faults):
        pytest.xfail(faults[0])
    assert faults == []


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
