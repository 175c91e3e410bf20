"""`mesh_error` and `accuracy`, against flows with known answers."""

import json
import re

import numpy as np
import pytest
import pyvista
import ufl
from cases import CASE, make, run, summary
from dolfinx import fem
from flows import COMM, ROOT, box, cavity, integral, power_law, write
from geometries import meshed
from known_flows import FLOWS

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.cli.digits import rounded, with_error
from kacanov_fluids.results.solution import outcome_of
from kacanov_fluids.solving.meshes import Meshes

RING = (ROOT / "demos/accuracy/ring.geo").read_text()


def half_channel(law, cells, **options):
    """Its wall stress is 2."""
    sides = {"left": kf.Pressure(2), "right": kf.Pressure(0), "top": kf.NoSlip()}
    return kf.Stokes(box(cells, **options), law, boundaries=sides | {"default": kf.Slip()})


def test_a_plug_that_is_locked_to_a_mesh_line_is_seen():
    """The plug ends at y = 0.65, and the mesh has a line at ⅔. The residual there is zero."""
    solution = kf.solve(half_channel(rheology.bingham(1.3, 1), [3, 3]), tol=1e-8)
    error = 1 - solution.throughput / (2 / 3 * (1 - 1.5 * 0.65 + 0.65**3 / 2))
    assert 1e-3 < error < solution.mesh_error < 5 * error


@pytest.mark.ranks(3)
def test_a_flow_that_the_elements_hold_has_no_error_and_is_not_refined():
    solution = kf.solve(half_channel(rheology.newtonian(1), [2, 2]), accuracy=1e-6)
    assert (solution.mesh_error < 1e-12, len(solution.levels)) == (True, 1)
    assert (
        kf.solve(kf.Stokes(box([2, 2]), power_law(), force=[0, -9]), accuracy=0.1).mesh_error == 0
    )


@pytest.mark.ranks(3, slow=True)
def test_the_estimate_is_on_every_run_with_a_warning_and_a_field(folder):
    problem, known = FLOWS["round_pipe"][0]()
    with pytest.warns(UserWarning, match="Set accuracy"):
        solution = kf.solve(problem)
    error = 1 - solution.throughput / known["throughput"]
    assert 0.1 < error < solution.mesh_error < 3 * error
    solution.save(folder, pictures=False)
    saved = json.loads((folder / "summary.json").read_text())
    assert saved["mesh_error"] == solution.mesh_error
    assert error < saved["errors"]["throughput"] / known["throughput"] < 3 * error
    assert saved["errors"].keys() >= {"pressure_drop", "max_speed", "boundaries", "probes"}
    assert saved["errors"]["boundaries"].keys() == saved["boundaries"].keys()
    row = {key: saved[key] for key in ("unknowns", "mesh_error", "pressure_drop", "throughput")}
    assert saved["levels"][0].items() >= (row | {"degree": 2}).items()
    cells = pyvista.read(folder / "fields.vtu").cell_data["mesh_error"]
    assert cells.sum() == pytest.approx(solution.mesh_error)
    bare = kf.solve(problem, estimate_mesh_error=False)
    assert bare.mesh_error is bare.errors.throughput is None


def test_wall_shear_stress_converges_as_fast_as_the_force():
    """With two cells along the radius, the velocity's gradient at the wall is 5% too low."""
    solution = kf.solve(half_channel(rheology.power_law(1, 0.3), [2, 2]))
    assert solution.boundaries["top"].mean_shear_stress == pytest.approx(2, rel=2e-3)


@pytest.mark.ranks(3, slow=True)
def test_a_mesh_alone_keeps_its_shape_and_its_facets_get_a_warning(folder):
    domain = kf.read_mesh(write(folder / "ring.msh", meshed(RING)))
    problem = kf.DuctFlow(domain, rheology.newtonian(1), pressure_gradient=1)
    with pytest.warns(UserWarning, match="facets stand for a curved wall"):
        solution = kf.solve(problem, accuracy=1e-3)
    assert integral(1, solution.problem.mesh, degree=1) == pytest.approx(
        integral(1, domain.mesh, degree=1), rel=1e-12
    )
    lost = abs(solution.flow_rate / (np.pi / 8 * (15 - 9 / np.log(2))) - 1)
    assert lost < float(re.search(r"another (\S+)%", solution.warnings[0])[1]) / 100 < 10 * lost


@pytest.mark.parametrize(
    "options",
    [
        pytest.param("Mesh.ElementOrder = 2;", marks=pytest.mark.ranks(3, slow=True)),
        pytest.param(
            "Mesh.RecombineAll = 1; Mesh.SubdivisionAlgorithm = 1;",
            marks=pytest.mark.ranks(3, slow=True),
        ),
        pytest.param("", marks=pytest.mark.ranks(3)),
    ],
    ids=["curved", "quadrilaterals", "refined"],
)
def test_the_refined_wall_follows_the_geometry(folder, options):
    domain = kf.read_mesh(write(folder / "ring.geo", RING + options), scale=2, refine=not options)
    solution = kf.solve(
        kf.DuctFlow(domain, rheology.newtonian(1), pressure_gradient=1), accuracy=1e-5
    )
    exact = 2 * np.pi * (15 - 9 / np.log(2))
    assert solution.flow_rate == pytest.approx(exact, abs=solution.errors.flow_rate)
    assert solution.errors.flow_rate < 1e-5 * exact
    assert not solution.warnings
    owned = COMM.allgather(len(solution.problem.domain.regions["fluid"]))
    assert max(owned) < 1.2 * np.mean(owned)


@pytest.mark.parametrize(
    ("cell", "own_law"),
    [
        pytest.param("quadrilateral", False, marks=pytest.mark.ranks(2)),
        pytest.param("triangle", True, marks=pytest.mark.ranks(3, slow=True)),
        pytest.param("triangle", False, marks=[pytest.mark.ranks(3), pytest.mark.slow]),
        pytest.param("quadrilateral", True, marks=[pytest.mark.ranks(3), pytest.mark.slow]),
    ],
)
def test_all_kinds_of_data_carry_over(cell, own_law):
    """Two layers of a power-law fluid between a wall and a plane of symmetry, at a stress of y."""
    domain = box([2, 2], cell=cell)
    mesh, one = domain.mesh, fem.Constant(domain.mesh, 1.0)
    consistency = fem.Function(fem.functionspace(mesh, ("DG", 0)))
    consistency.interpolate(lambda x: 1 + (x[1] > 0.5))
    law = rheology.power_law(consistency, 0.5 * one)
    if own_law:
        law = kf.Law(lambda x, t: 2 * consistency * ufl.max_value(2 * t, 1e-14) ** -0.25 + 0 * x[0])
    inlet = kf.Pressure(-0.25 * ufl.FacetNormal(mesh)[0] * (1 + ufl.SpatialCoordinate(mesh)[0]))
    sides = {"left": inlet, "right": kf.Pressure(0), "top": kf.NoSlip(), "bottom": kf.Slip()}
    problem = kf.Stokes(domain, law, force=lambda x: [0.75 * one, 0 * x[0]], boundaries=sides)
    solution = kf.solve(problem, accuracy=1e-3)
    assert len(solution.levels) > 1
    assert solution.throughput == pytest.approx((1 + 15 / 4) / 64, abs=solution.errors.throughput)
    assert kf.solve(problem, initial=solution).converged


@pytest.mark.ranks(3, slow=True)
def test_a_lids_corner_in_a_newtonian_fluid_ends_the_run_early(folder):
    lid = {"top": kf.Velocity([1, 0]), "default": kf.NoSlip()}
    with pytest.raises(kf.NotConverged, match=r"jumps by 1 at \([01], 1\).*no limit") as caught:
        kf.solve(kf.Stokes(box([4, 4]), rheology.newtonian(1), boundaries=lid), accuracy=0.5)
    assert caught.value.solution.problem.unknowns < 5000
    assert caught.value.solution.errors.boundaries["top"].max_shear_stress is None
    caught.value.solution.save(folder)
    saved = json.loads((folder / "summary.json").read_text())
    assert (saved["converged"], saved["errors"]["dissipation"]) == (False, None)
    assert (folder / "convergence.png").exists()


@pytest.mark.parametrize(("second", "sought"), [(0, "throughput"), (0.2, "pressure_drop")])
def test_outlets_at_one_pressure_fix_the_pressure_drop(second, sought):
    ends = {"left": kf.Pressure(1), "right": kf.Pressure(0), "top": kf.Pressure(second)}
    problem = kf.Stokes(
        box([4, 4]), rheology.newtonian(1), boundaries=ends | {"bottom": kf.NoSlip()}
    )
    solution = kf.solve(problem)
    assert outcome_of(solution).answers.sought() == sought
    assert (abs(solution.pressure_drop - 1) < solution.errors.pressure_drop) == (second == 0)


def test_a_jump_inside_the_data_is_found_by_its_stalled_error():
    belt = {"top": kf.Velocity(lambda x: [np.sin(np.pi * x[0]) * np.sign(x[0] - 0.4), 0])}
    problem = kf.Stokes(
        box([4, 4]), rheology.newtonian(1), boundaries=belt | {"default": kf.NoSlip()}
    )
    with pytest.raises(kf.NotConverged, match=r"near \(0.4, 1\).*no limit"):
        kf.solve(problem, accuracy=1e-3)


@pytest.mark.slow
def test_the_same_corner_has_a_limit_in_a_thinning_fluid():
    lid = {"top": kf.Velocity([1, 0]), "default": kf.NoSlip()}
    problem = kf.Stokes(box([4, 4]), rheology.power_law(1, 0.5), boundaries=lid)
    rough, fine = (kf.solve(problem, accuracy=accuracy) for accuracy in (0.2, 0.03))
    assert abs(rough.dissipation - fine.dissipation) < rough.errors.dissipation
    assert np.isnan(fine.history[fine.levels[0].steps].q_H)  # it would compare two meshes


@pytest.mark.ranks(3, slow=True)
def test_max_unknowns_keeps_the_best_result():
    with pytest.raises(kf.NotConverged, match=r"would take about .* max_unknowns is 900") as caught:
        kf.solve(cavity(power_law(), n=4), accuracy=1e-5, max_unknowns=900)
    best = caught.value.solution
    assert 600 < best.problem.unknowns <= 900
    assert (best.converged, best.errors.dissipation > 0) == (False, True)


def test_an_accuracy_that_no_memory_holds_ends_soon():
    with pytest.raises(kf.NotConverged, match="fit in memory") as caught:
        kf.solve(FLOWS["round_pipe"][0]()[0], accuracy=1e-11)
    assert len(caught.value.solution.levels) == 3


def test_the_case_file_can_turn_the_estimate_off(folder, capsys):
    assert run(make(folder, CASE + "estimate_mesh_error = false")) == 0
    assert summary(folder)["mesh_error"] is summary(folder)["errors"]["pressure_drop"] is None
    assert "±" not in capsys.readouterr().out


def test_a_viscosity_that_varies_vastly_within_cells_does_not_stall_the_refinement():
    """Couette flow through a viscosity that grows by 10⁹ across the gap."""
    law = rheology.newtonian(lambda x: 10 ** (9 * x[1]))
    sides = {"left": kf.Pressure(0), "right": kf.Pressure(0), "top": kf.Velocity([1, 0])}
    problem = kf.Stokes(box([2, 2]), law, boundaries=sides | {"bottom": kf.NoSlip()})
    solution = kf.solve(problem, accuracy=0.05)
    assert solution.dissipation == pytest.approx(9 * np.log(10), abs=solution.errors.dissipation)
    assert len(solution.levels) < 15


def test_a_refinement_that_gets_nowhere_stops_and_names_the_place(monkeypatch):
    """Here it is made to cut the cells that matter least."""
    cut = Meshes.refine
    monkeypatch.setattr(
        Meshes,
        "refine",
        lambda self, level, now, errors, *rest: cut(
            self, level, now, errors == errors.min(), *rest
        ),
    )
    with pytest.raises(kf.NotConverged, match=r"has not fallen .* gathers near") as caught:
        kf.solve(cavity(power_law(), n=6), accuracy=1e-3)
    assert len(caught.value.solution.levels) == 7


ACCURATE = CASE.replace("tol = 1e-6", 'accuracy = "0.002%"')


@pytest.mark.ranks(3, slow=True)
def test_a_stopped_run_goes_on_from_its_level(folder, capsys):
    assert run(make(folder, ACCURATE)) == 0
    unbroken, printed = summary(folder), capsys.readouterr().out
    assert COMM.rank or re.search(r"Pressure drop +\S+ ± \S+\nThroughput +0.5000", printed)
    line = r"Mesh 2: .* The pressure drop is \S+ ± \S+ The largest error is \S+%, in the \w+"
    assert COMM.rank or re.search(line, printed)
    assert len(unbroken["errors"]["probes"]["middle"]["velocity"]) == 2
    stop = sum(level["steps"] for level in unbroken["levels"][:2]) + 1
    assert run(make(folder, ACCURATE + f"max_steps = {stop}")) == 3
    assert run(make(folder, ACCURATE), "--resume") == 0
    resumed = summary(folder)
    assert resumed["resumed_at_step"] == stop
    assert [level["unknowns"] for level in resumed["levels"][:3]] == [
        level["unknowns"] for level in unbroken["levels"][:3]
    ]
    bar = unbroken["errors"]["pressure_drop"]
    assert resumed["pressure_drop"] == pytest.approx(unbroken["pressure_drop"], abs=bar)


@pytest.mark.ranks(3)
def test_a_curved_level_resumes_on_other_ranks(folder):
    def duct(comm):
        domain = kf.read_mesh(write(folder / "ring.geo", RING), comm=comm)
        return kf.DuctFlow(domain, rheology.power_law(1, 0.5), pressure_gradient=1)

    file = {"checkpoint": folder / "saved", "accuracy": 1e-3}
    first = kf.solve(duct(COMM), **file)
    alone = duct(COMM.Split(COMM.rank))
    if COMM.rank == 0:
        again = kf.solve(alone, resume=True, **file)
        assert (again.problem.unknowns, len(again.history)) == (
            first.problem.unknowns,
            len(first.history) + 1,
        )
        assert again.flow_rate == pytest.approx(first.flow_rate, rel=1e-5)
    COMM.barrier()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("accuracy = 0", "Write 0.01 for 1%"),
        ("accuracy = 5", 'Write 0.05 or "5%"'),
        ('accuracy = "fine"', "Write 0.01 for 1%"),
        ("accuracy = true", "Write 0.01 for 1%"),
        ("max_unknowns = 0.5", "whole number"),
    ],
)
def test_bad_settings_are_refused_with_the_mend(folder, capsys, line, words):
    assert run(make(folder, CASE + line)) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (9.08312e-7, 4.2e-9, "9.08e-07 ± 5e-09"),
        (0.175911, 0.00123, "0.1759 ± 0.0013"),
        (2117712.0, 8100, "2.118e+06 ± 9000"),
        ((132.36, -1e-13), 0.3, "(132.4, 0) ± 0.3"),
        (-0.99996, 0.004, "-1.000 ± 0.004"),
    ],
)
def test_a_figure_has_the_digits_that_it_deserves(value, error, text):
    assert with_error(value, error) == text
    assert rounded(-3e-17, 1e-10) == "0"


@pytest.mark.parametrize("cells", [(2, 4), (4, 4), (8, 8)])
def test_the_estimate_sees_a_shear_flows_error_in_cells_that_are_short_along_it(cells):
    ends = {"left": kf.Pressure(1), "right": kf.Pressure(0), "default": kf.NoSlip()}
    pipe = kf.Stokes(
        box(cells, [0.5, 1]), kf.rheology.power_law(1, 0.3), boundaries=ends, axisymmetric=True
    )
    solution = kf.solve(pipe, tol=1e-8)
    assert 1 < solution.mesh_error / abs(solution.throughput * (3 + 1 / 0.3) / np.pi - 1) < 3
