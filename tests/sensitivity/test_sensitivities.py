"""Sensitivities against closed forms, on any number of ranks, in the results, and refused."""

from mpi4py import MPI

import numpy as np
import pytest
from cases import CASE, make, run, summary
from flows import COMM, box, write

import kacanov_fluids as kf

N = 0.5
THINNING = kf.rheology.power_law(2, N)
PIPE = """SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 3, 0, 0, 1}; Mesh.MeshSizeMax = 0.6;
Physical Surface("left") = {3}; Physical Surface("right") = {2}; Physical Surface("top") = {1};
Physical Volume("fluid") = {1}; Mesh.ElementOrder = 2;
"""
ENDS = {"left": kf.FlowRate(4), "right": kf.Pressure(0), "default": kf.NoSlip()}
REPORT = '[report]\nsensitivities = ["pressure_drop", "probes.middle.velocity.0"]\n'


def assert_like_a_pipe(solution):
    """Δp = 2 K L/R ((3n + 1) Q/(n π R³))ⁿ, with K = 2, L = 3, R = 1 and Q = 4."""
    rate = (3 * N + 1) * 4 / (N * np.pi)
    shares = {"fluid.consistency": 1 / 2, "fluid.n": np.log(rate) - 1 / (3 * N + 1)}
    shares |= {"boundary.left.value": N / 4, "offset.top": -(3 * N + 1)}
    shares |= {"offset.left": 1 / 3, "offset.right": 1 / 3}
    found = solution.sensitivities["pressure_drop"]
    assert {key: found[key] / (12 * rate**N) for key in shares} == pytest.approx(shares, rel=0.01)


@pytest.mark.ranks(2)
def test_a_pipe_has_its_closed_forms_and_an_even_field():
    problem = kf.Stokes(box([6, 8], [3, 1]), THINNING, boundaries=ENDS, axisymmetric=True)
    solution = kf.solve(problem, sensitivities=["pressure_drop"], estimate_mesh_error=False)
    assert_like_a_pipe(solution)
    assert "offset.bottom" not in solution.sensitivities["pressure_drop"]
    if grid := solution.to_pyvista():
        field, (x, y, _) = grid["sensitivity_pressure_drop"].ravel(), grid.points.T
        even = solution.sensitivities["pressure_drop"]["offset.top"] / (2 * np.pi * 3)
        assert field[(y > 0.99) & (abs(x - 1.5) < 0.6)] == pytest.approx(even, rel=0.02)
        assert not field[y < 0.99].any()


@pytest.mark.slow
@pytest.mark.ranks(2)
def test_so_has_one_of_curved_tetrahedra_that_accuracy_refines(folder):
    problem = kf.Stokes(kf.read_mesh(write(folder / "pipe.geo", PIPE)), THINNING, boundaries=ENDS)
    assert_like_a_pipe(kf.solve(problem, sensitivities=["pressure_drop"], accuracy=0.01))


@pytest.mark.ranks(2)
def test_all_ranks_find_what_one_finds():
    def found(comm):
        ends = ENDS | {"right": kf.Pressure(0, strips={"along": [0, 1], "count": 3})}
        ends |= {"left": kf.Velocity([1, 0]), "bottom": kf.Slip(1)}
        domain = box([6, 4], move=lambda x: x * [2 + 0 * x[0], 1 - 0.3 * x[0]], comm=comm)
        figures = ["pressure_drop", "boundaries.right.imbalance", "boundaries.top.force.0"]
        options = {"sensitivities": figures, "estimate_mesh_error": False, "tol": 1e-8}
        return kf.solve(kf.Stokes(domain, THINNING, boundaries=ends), **options).sensitivities

    together = found(COMM)
    for name, alone in found(MPI.COMM_SELF).items():
        assert together[name] == pytest.approx(alone, rel=1e-4, abs=1e-6)


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensitivities": ["presure_drop"]}, "Did you mean 'pressure_drop'"),
        ({"sensitivities": ["boundaries.rigth.flow_rate"]}, "'boundaries.right.flow_rate'\\?"),
        ({"sensitivities": ["boundaries.top.force"]}, "one component"),
        ({"sensitivities": ["boundaries.right.imbalance"]}, "needs strips"),
        ({"sensitivities": ["max_speed"]}, "Unknown figure"),
        ({"sensitivities": "dissipation"}, "must be a list"),
        ({"probes": {"far": [9, 9]}}, "The probe 'far'"),
        ({"probes": [[0, 0]]}, "points by name"),
    ],
)
def test_bad_figures_are_refused_before_the_solve(options, message):
    with pytest.raises(kf.InputError, match=message):
        kf.solve(kf.Stokes(box([2, 2]), THINNING, boundaries=ENDS), monitor=pytest.fail, **options)


@pytest.mark.ranks(2)
def test_a_scalar_problem_is_refused_and_so_is_heat():
    duct = kf.DuctFlow(box([2, 2]), THINNING, pressure_gradient=1)
    with pytest.raises(kf.InputError, match=r"Only a kf\.Stokes"):
        kf.solve(duct, sensitivities=["dissipation"], monitor=pytest.fail)
    ends = ENDS | {"left": kf.FlowRate(4, temperature=300)}
    data = {"density": 1, "heat_capacity": 1, "heat": kf.Heat(conductivity=1)}
    warm = kf.Stokes(box([2, 2]), THINNING, boundaries=ends, **data)
    with pytest.raises(kf.InputError, match="with heat"):
        kf.solve(warm, sensitivities=["dissipation"], monitor=pytest.fail)


@pytest.mark.filterwarnings("ignore")
def test_a_fluid_at_rest_has_none_and_says_so():
    problem = kf.Stokes(box([2, 2]), THINNING, boundaries=ENDS | {"left": kf.Pressure(0)})
    solution = kf.solve(problem, sensitivities=["throughput"])
    assert solution.sensitivities == {"throughput": None}
    assert any("no sensitivities" in warning for warning in solution.warnings)


@pytest.mark.ranks(2, slow=True)
def test_the_command_reports_them_and_refuses_a_misspelling(folder, capsys):
    assert run(make(folder, CASE + REPORT.replace("middle", "midle"))) == 2
    assert COMM.rank or "'probes.middle.velocity.0'?" in capsys.readouterr().err
    assert run(make(folder, CASE.replace('"sin(pi*x)^2"', "0") + REPORT)) == 0
    found = summary(folder)
    by_consistency = found["sensitivities"]["pressure_drop"]["fluid.consistency"]
    assert by_consistency == pytest.approx(found["pressure_drop"] / 2, rel=1e-3)
    by_flow = found["sensitivities"]["probes.middle.velocity.0"]["boundary.inlet.value"]
    assert by_flow == pytest.approx(found["probes"]["middle"]["velocity"][0] / 0.5, rel=1e-3)
    assert COMM.rank or "offset.inlet" in capsys.readouterr().out
    assert b"sensitivity_pressure_drop" in (folder / "out/fields.vtu").read_bytes()
