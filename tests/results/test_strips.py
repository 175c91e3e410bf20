"""The flow through an opening's strips, and a wall's low shear rate, against closed forms."""

import csv
import json
from itertools import pairwise

import numpy as np
import pytest
from cases import CASE, make, run, summary
from flows import COMM, box, write
from scipy.integrate import quad

import kacanov_fluids as kf
from kacanov_fluids.results.quantities import OF_A_BOUNDARY
from kacanov_fluids.results.solution import outcome_of
from kacanov_fluids.results.strip_flows import StripFlows
from kacanov_fluids.runtime.collective import quantile
from kacanov_fluids.sampling.slices import Slices
from kacanov_fluids.sampling.surface import Surface

NEWTONIAN, N = kf.rheology.newtonian(1), 0.5
THINNING = kf.rheology.power_law(1, N)
NAMES = """Physical Surface("inlet") = {%d}; Physical Surface("outlet") = {%d};
Physical Surface("wall") = {%s}; Physical Volume("fluid") = {1}; Mesh.MeshSizeMax = %g;
"""
PIPE = 'SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 1, 0, 0, 1};' + NAMES % (3, 2, 1, 0.7)
SLIT = 'SetFactory("OpenCASCADE"); Box(1) = {0, -1, 0, 1, 2, 2};' + NAMES % (1, 2, "3, 4", 0.7)
STRIPS = "value = 0.0\nstrips = { along = [0, 1], count = 4 }"


def slow(*values):
    return [pytest.param(value, marks=pytest.mark.slow) for value in values]


def driven(domain, law, along, count, walls=None, **options):
    """A pressure gradient of 1 along x."""
    strips = {"along": along, "count": count}
    ends = {"left": kf.Pressure(1), "right": kf.Pressure(0, strips=strips)}
    ends |= walls or {"default": kf.NoSlip()}
    return kf.Stokes(domain, law, boundaries=ends, **options)


def imbalance(flows, areas):
    speeds = flows / areas * areas.sum() / flows.sum()
    return np.sqrt(areas @ (speeds - 1) ** 2 / areas.sum())


def between(edges, density):
    return np.array([quad(density, *ends, epsabs=1e-13)[0] for ends in pairwise(edges)])


def distorted(x):
    """The unit box stays itself, but its quadrilaterals are no parallelograms."""
    return np.array([x[0], x[1] + 0.4 * x[1] * (1 - x[1]) * x[-1], *x[2:]])


@pytest.mark.ranks(2)
@pytest.mark.parametrize("cell", ["triangle", "tetrahedron", *slow("quadrilateral", "hexahedron")])
def test_a_flow_that_the_elements_hold_is_integrated_exactly(cell):
    dim = 2 if cell in ("triangle", "quadrilateral") else 3
    walls = {"top": kf.NoSlip(), "bottom": kf.NoSlip(), "default": kf.Slip()}
    domain = box([1, 3, 2][:dim], cell=cell, move=distorted)
    problem = driven(domain, NEWTONIAN, [0, -2, 0][:dim], 7, walls)
    found = kf.solve(problem, tol=1e-10, estimate_mesh_error=False).boundaries
    exact = between(np.linspace(0, 1, 8), lambda y: y * (1 - y) / 2)
    assert found["right"].strip_flow_rates == pytest.approx(exact, rel=1e-8)
    assert found["right"].imbalance == pytest.approx(imbalance(exact, np.ones(7)))
    assert found["top"].low_shear_rate == pytest.approx(0.5)
    assert found["left"].imbalance is found["left"].low_shear_rate is None
    assert dim == 2 or found["front"].low_shear_rate is None


@pytest.mark.ranks(2)
@pytest.mark.parametrize("degree", [2, *slow(4)])
def test_strips_of_an_axisymmetric_opening_are_rings_in_the_order_given(degree):
    problem = driven(box([1, 3]), NEWTONIAN, [0, -1], 5, axisymmetric=True, degree=degree)
    found = kf.solve(problem, tol=1e-10, estimate_mesh_error=False).boundaries["right"]
    edges = np.linspace(0, 1, 6)
    exact = between(edges, lambda r: 2 * np.pi * r * (1 - r * r) / 4)
    assert found.strip_flow_rates == pytest.approx(exact[::-1], rel=1e-8)
    assert found.imbalance == pytest.approx(imbalance(exact, np.diff(edges**2)))


@pytest.mark.ranks(2)
def test_curved_facets_are_cut_where_the_plane_is(folder):
    """Nodes are moved within a flat square, so the cells are curved and the shape is known."""
    domain = kf.read_mesh(write(folder / "slit.geo", SLIT), order=2, size=1.5)
    x = domain.mesh.geometry.x
    assert len(x) > 3 * domain.mesh.topology.index_map(0).size_local
    x[:, 1:] += 0.1 * (np.sin(np.pi * x[:, 1]) * np.sin(np.pi * x[:, 2] / 2))[:, None]
    slices = Slices(Surface(domain.mesh, domain.boundaries["outlet"], 2), np.array([0, 1, 1]), 2)
    assert slices.extent() == pytest.approx((-1, 3))
    surface = slices.surface
    for level in np.linspace(-0.9, 0.95, 9):
        weights, side = surface.weights * slices.below(level), level + 1
        found = [COMM.allreduce(weights @ each) for each in (surface.x[:, 0], surface.x[:, 2])]
        assert found == pytest.approx([side**2 / 2, side**3 / 6], abs=1e-8)


def solved(folder, script, along, count, accuracy):
    domain = kf.read_mesh(write(folder / "shape.geo", script))
    ends = {"inlet": kf.Pressure(1), "wall": kf.NoSlip(), "default": kf.Slip()}
    ends["outlet"] = kf.Pressure(0, strips={"along": along, "count": count})
    return kf.solve(kf.Stokes(domain, THINNING, boundaries=ends), accuracy=accuracy)


def assert_within_bars(solution, flows, areas, rate, accuracy):
    found, bars = solution.boundaries["outlet"], solution.errors.boundaries.outlet
    assert (np.abs(found.strip_flow_rates - flows) <= bars.strip_flow_rates).all()
    assert abs(found.imbalance - imbalance(flows, areas)) <= bars.imbalance
    if accuracy:
        assert max(bars.strip_flow_rates) <= accuracy * max(found.strip_flow_rates)
        bar = solution.errors.boundaries.wall.low_shear_rate
        assert abs(solution.boundaries["wall"].low_shear_rate - rate) <= bar < rate


ACCURACIES = [None, *slow(0.01)]


@pytest.mark.ranks(2, slow=True)
@pytest.mark.parametrize("accuracy", ACCURACIES)
def test_a_pipe_is_within_its_bars(folder, accuracy):
    def across(y):
        def speed(z):
            return 0.5 ** (1 / N) * (1 - np.hypot(y, z) ** (1 + 1 / N)) / (1 + 1 / N)

        return 2 * quad(speed, 0, np.sqrt(1 - y * y))[0]

    edges = np.linspace(-1, 1, 10)
    flows, areas = between(edges, across), between(edges, lambda y: np.sqrt(1 - y * y))
    solution = solved(folder, PIPE, [0, 1, 2], 9, accuracy)
    assert_within_bars(solution, flows, areas, 0.5 ** (1 / N), accuracy)


@pytest.mark.ranks(2, slow=True)
@pytest.mark.parametrize("accuracy", ACCURACIES)
def test_an_even_slit_is_within_its_bars(folder, accuracy):
    solution = solved(folder, SLIT, [0, 0, 1], 20, accuracy)
    assert_within_bars(solution, np.full(20, 0.2 / (2 + 1 / N)), np.ones(20), 1, accuracy)


@pytest.mark.slow
@pytest.mark.ranks(2)
@pytest.mark.parametrize("accuracy", [None, 0.01])
def test_so_are_the_layers_of_a_slit(folder, accuracy):
    flows = between(np.linspace(-1, 1, 8), lambda y: 2 * (1 - abs(y) ** (1 + 1 / N)) / (1 + 1 / N))
    assert_within_bars(solved(folder, SLIT, [0, 1, 0], 7, accuracy), flows, np.ones(7), 1, accuracy)


@pytest.mark.ranks(2)
def test_the_derivatives_match_differences():
    solution = kf.solve(driven(box([2, 3]), THINNING, [0, 1], 5), estimate_mesh_error=False)
    answers = outcome_of(solution).answers
    group, model, u = answers.groups["right"], answers.flow.model, solution.velocity.x.array
    change = np.sin(5 * model.spaces.node_coordinates[:, 1::-1]).ravel()
    (quantity,) = (each for each in OF_A_BOUNDARY if each.name == "imbalance")
    slope = COMM.allreduce(quantity.derivative(None, group, np.ones(1)).load @ change)
    u += 1e-9 * change
    moved = StripFlows(answers.flow, model.surface(model.groups["right"]), model.strips["right"])
    assert (moved.imbalance - group.strips.imbalance) / 1e-9 == pytest.approx(slope, rel=1e-4)


@pytest.mark.slow
@pytest.mark.ranks(2)
def test_the_low_shear_rate_is_by_area_and_within_its_bar():
    """Between two discs the wall's rate is 3Q/(π r h²), and 5% of the area has r² > 8.6."""
    ends = {"bottom": kf.FlowRate(1), "top": kf.Pressure(0), "default": kf.NoSlip()}
    gap = box([2, 20], [0.01, 2], move=lambda x: np.array([x[0], x[1] + 1]))
    solution = kf.solve(
        kf.Stokes(gap, NEWTONIAN, boundaries=ends, axisymmetric=True), accuracy=0.01
    )
    exact, bar = 3 / (np.pi * 8.6**0.5 * 0.01**2), solution.errors.boundaries.left.low_shear_rate
    assert abs(solution.boundaries["left"].low_shear_rate - exact) <= bar < 0.1 * exact


@pytest.mark.ranks(2)
def test_a_quantile_needs_no_rank_to_have_all_values():
    values, weights = np.random.default_rng(0).random((2, 101)) ** 9
    mine = slice(0 if COMM.rank else None)
    exact = np.quantile(values, 0.05, weights=weights, method="inverted_cdf")
    assert quantile(COMM, weights[mine], values[mine], 0.05) == pytest.approx(exact, abs=1e-15)


@pytest.mark.ranks(2, slow=True)
def test_the_command_writes_the_strips_and_a_checkpoint_does_not_know_them(folder, capsys):
    assert run(make(folder, CASE.replace("value = 0.0", STRIPS))) == 0
    found = summary(folder)
    outlet, bars = found["boundaries"]["outlet"], found["errors"]["boundaries"]["outlet"]
    rows = list(csv.DictReader((folder / "out/outlet.csv").read_text().splitlines()))
    assert [float(row["flow_rate"]) for row in rows] == outlet["strip_flow_rates"]
    assert [float(row["flow_rate_error"]) for row in rows] == bars["strip_flow_rates"]
    assert [float(row["to"]) for row in rows] == pytest.approx([0.125, 0.25, 0.375, 0.5])
    assert sum(outlet["strip_flow_rates"]) == pytest.approx(0.5)
    assert json.dumps(found["boundaries"]).count("imbalance") == 1
    assert COMM.rank or "imbalance" in capsys.readouterr().out

    assert run(make(folder), "--resume") == 0
    assert summary(folder)["resumed_at_step"]
    assert "imbalance" not in json.dumps(summary(folder)) + capsys.readouterr().out
    assert not (folder / "out/outlet.csv").exists()


@pytest.mark.slow
def test_a_refined_run_resumes_with_other_strips(folder):
    case = CASE.replace("value = 0.0", STRIPS) + "accuracy = 0.01"
    assert run(make(folder, case)) == 0
    assert len(summary(folder)["levels"]) > 1
    assert run(make(folder, case.replace("count = 4", "count = 3")), "--resume") == 0
    assert len(summary(folder)["errors"]["boundaries"]["outlet"]["strip_flow_rates"]) == 3


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("strips", "message"),
    [
        ({"along": [1, 0], "count": 3}, "no width along"),
        ({"along": [0, 0], "count": 3}, "must be a direction"),
        ({"along": "y", "count": 3}, "must be a direction"),
        ({"along": [0, np.nan], "count": 3}, "must be a direction"),
        ({"along": [0, 1], "count": 2.5}, "whole number"),
        ({"along": [0, 1], "count": True}, "whole number"),
        ({"along": [0, 1], "count": 0}, "whole number"),
        ({"along": [0, 1], "cuont": 3}, "Did you mean 'count'"),
        ({"count": 3}, "need a direction"),
        (20, "need a direction"),
    ],
)
def test_bad_strips_are_refused(strips, message):
    ends = {"right": kf.Pressure(0, strips=strips), "default": kf.NoSlip()}
    with pytest.raises(kf.InputError, match=message):
        kf.Stokes(box([2, 2]), NEWTONIAN, boundaries=ends)


def test_a_line_may_not_take_the_strips_files(folder, capsys):
    line = "[lines]\nOutlet = { from = [0, 0], to = [1, 0] }"
    assert run(make(folder, CASE.replace("value = 0.0", STRIPS) + line)) == 2
    assert "Give the line another name" in capsys.readouterr().err
