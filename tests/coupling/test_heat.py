"""Heat, against exact temperatures and the balance of energy."""

from itertools import islice

from mpi4py import MPI

import numpy as np
import pytest
from flows import COMM, box, nodal_error
from scipy.optimize import brentq

import kacanov_fluids as kf
from kacanov_fluids import rheology

OIL = rheology.newtonian(1).shifted("exponential", coefficient=1, reference=0)
MELT = rheology.carreau(4, 0, 1, 0.4).shifted("exponential", coefficient=0.5, reference=0)
HEAT, COLD = kf.Heat(conductivity=1, heat_capacity=1), kf.NoSlip(temperature=0)
THROUGH = {"left": kf.FlowRate(1, temperature=1), "right": kf.Pressure(0)}


def quickly(problem, **options):
    return kf.solve(problem, estimate_mesh_error=False, **options)


def couette(top, cells=8, law=OIL, heat=HEAT, domain=None, **options):
    sides = {"left": kf.Periodic("right"), "bottom": COLD, "top": top}
    domain = domain or box([cells // 4, cells])
    return kf.Stokes(domain, law, boundaries=sides, density=1, heat=heat, **options)


def sheared(nahme, cells=8):
    return couette(kf.Velocity([nahme**0.5, 0], temperature=0), cells)


def pulled(load):
    return couette(kf.Traction([load**0.5, 0], temperature=0))


def taper(sides, cells=(6, 3), cell=None, comm=COMM, capacity=30, law=MELT, **options):
    def narrowed(x):
        return np.array([x[0], x[1] * (1 - x[0] / 6), *x[2:]])

    domain = box(cells, [2, 1, 1][: len(cells)], cell, narrowed, comm)
    heat = kf.Heat(conductivity=1, heat_capacity=capacity)
    return kf.Stokes(domain, law, boundaries=THROUGH | sides, density=1, heat=heat, **options)


@pytest.mark.ranks(2)
def test_couette_flow_at_a_nahme_number_of_80_is_met_at_the_elements_order():
    def exact(x):
        return [np.log(11 / np.cosh(np.arcsinh(10**0.5) * (2 * x[1] - 1)) ** 2)]

    solutions = [quickly(sheared(80, cells), tol=1e-7) for cells in (8, 16)]
    coarse, fine = (nodal_error(each.temperature, exact) for each in solutions)
    assert fine < 1e-3 and fine < coarse / 7
    assert solutions[1].max_temperature == pytest.approx(np.log(11), abs=3e-4)
    assert len(solutions[1].history) <= 15 and solutions[1].coupling_error <= 1e-7


def test_just_below_the_turning_point_the_stable_state_is_found():
    """θ = 2 ln cosh z in the middle, where 8 z² = 3.5 cosh² z. The unstable root is above 1.2."""
    z = brentq(lambda z: 8 * z**2 - 3.5 * np.cosh(z) ** 2, 0, 1.2)
    solution = kf.solve(pulled(3.5))
    error = abs(solution.max_temperature - 2 * np.log(np.cosh(z)))
    assert error <= solution.errors.max_temperature < 0.02


@pytest.mark.ranks(2, quick="9")
@pytest.mark.parametrize("load", [3.53, 9])
def test_beyond_it_the_run_names_the_runaway(load):
    with pytest.raises(kf.NotConverged, match=r"Thermal runaway.*flow rate") as caught:
        quickly(pulled(load))
    assert not caught.value.solution.converged and len(caught.value.solution.history) < 40


def test_each_region_conducts_in_its_own_way():
    """A unit of heat is made in each unit of height, and a third of it leaves by the bottom."""
    names = {"bottom": lambda x: x[1] < 1e-9, "top": lambda x: x[1] > 1 - 1e-9}
    names |= {"left": lambda x: x[0] < 1e-9, "right": lambda x: x[0] > 1 - 1e-9}
    domain = kf.Domain(box([2, 4]).mesh, names, regions={"low": lambda x: x[1] < 0.51})
    heat = kf.Heat(conductivity={"low": 1, "default": 5}, heat_capacity=1)
    top = kf.Velocity([1, 0], temperature=0)
    solution = quickly(couette(top, law=rheology.newtonian(1), heat=heat, domain=domain))
    assert solution.boundaries["bottom"].heat_flow == pytest.approx(1 / 3)
    assert solution.probe([0.3, 0.5]).temperature == pytest.approx(1 / 24)
    assert len(solution.history) == 1


COOLED = kf.NoSlip(heat_transfer={"coefficient": 5, "ambient": -1}, heat_flux=lambda x: x[0])
BALANCED = {
    "plane": lambda: taper({"top": COLD, "bottom": COOLED}),
    "quadrilaterals": lambda: taper({"top": COLD, "bottom": COOLED}, cell="quadrilateral"),
    "fast": lambda: taper({"default": COLD}, capacity=1e6),
    "swirl with inertia": lambda: taper(
        {"top": kf.Rotating(1, temperature=0), "bottom": kf.Axis()}, axisymmetric=True, inertia=True
    ),
    "space": lambda: taper({"top": COLD, "default": COOLED}, (4, 2, 2)),
}


@pytest.mark.ranks(2, quick="plane")
@pytest.mark.parametrize(
    "name", [pytest.param(k, marks=[pytest.mark.slow] * (k[0] in "qs")) for k in BALANCED]
)
def test_the_heat_flows_balance_to_round_off(name):
    solution = quickly(BALANCED[name](), tol=1e-3)
    capacity, answers = 1e6 if name == "fast" else 30, solution.boundaries.values()
    flows = [b.heat_flow + capacity * b.flow_rate * (b.mean_temperature - 1) for b in answers]
    assert sum(flows) == pytest.approx(solution.dissipation, abs=1e-9 * np.abs(flows).max())
    assert solution.boundaries["left"].heat_flow == 0  # it jumps to the wall's temperature
    assert solution.boundaries["left"].mean_temperature == 1


@pytest.mark.ranks(2)
def test_between_insulated_walls_all_work_becomes_heat_the_friction_too():
    solution = quickly(taper({"top": kf.Slip(3), "bottom": kf.NoSlip()}, (12, 6), capacity=1e4))
    inlet, outlet = solution.boundaries["left"], solution.boundaries["right"]
    gained = 1e4 * (outlet.mean_temperature - 1) + inlet.heat_flow
    assert gained == pytest.approx(solution.pressure_drop, rel=1e-4)
    assert solution.dissipation < 0.9 * gained and abs(inlet.heat_flow) < 0.02 * gained
    assert solution.adiabatic_rise is None and solution.min_temperature == 1


def test_without_viscous_heating_a_uniform_temperature_leaves_the_flow_at_that_temperature():
    heat = kf.Heat(conductivity=1e-3, heat_capacity=1, viscous_heating=False)
    sides = THROUGH | {"default": kf.NoSlip()}
    heated = quickly(kf.Stokes(box([4, 4]), MELT, boundaries=sides, density=1, heat=heat))
    law = rheology.carreau(4 * np.exp(-0.5), 0, np.exp(-0.5), 0.4)
    with pytest.warns(UserWarning, match="on 'left' has no effect"):
        plain = quickly(kf.Stokes(box([4, 4]), law, boundaries=sides))
    assert heated.pressure_drop == pytest.approx(plain.pressure_drop, rel=1e-8)
    assert heated.max_temperature == heated.min_temperature == 1
    assert plain.temperature is plain.max_temperature is plain.probe([0.5, 0.5]).temperature is None


@pytest.mark.slow
@pytest.mark.ranks(2, 8)
def test_a_run_in_space_is_the_same_on_any_ranks_and_resumes_on_them(folder):
    def duct(comm):
        return taper({"top": COLD, "default": COOLED}, (6, 4, 4), comm=comm, capacity=300)

    def figures(solution):
        right, top = solution.boundaries["right"], solution.boundaries["top"]
        return [
            solution.pressure_drop,
            solution.max_temperature,
            right.mean_temperature,
            top.heat_flow,
        ]

    alone, options = None, {"tol": 1e-8, "linear_solver": "multigrid"}
    if COMM.rank == 0:
        alone = figures(quickly(duct(MPI.COMM_SELF), **options))
        with pytest.raises(kf.NotConverged):
            quickly(duct(MPI.COMM_SELF), max_steps=6, checkpoint=folder / "saved", **options)
    alone, whole = COMM.bcast(alone), quickly(duct(COMM), **options)
    resumed = quickly(duct(COMM), checkpoint=folder / "saved", resume=True, **options)
    assert figures(whole) == pytest.approx(alone, rel=1e-6) == figures(resumed)
    assert resumed.resumed_at_step == 6 and len(resumed.history) < 6 + len(whole.history)


def test_petscs_options_reach_the_transport_solver():
    problem = taper({"default": COLD})
    options = {"transport_ksp_type": "gmres", "transport_pc_type": "jacobi"}
    chosen = quickly(problem, petsc_options=options)
    assert chosen.pressure_drop == pytest.approx(quickly(problem).pressure_drop, rel=1e-4)
    assert not chosen.warnings
    with pytest.raises(kf.InputError, match="PETSc says"):
        quickly(problem, petsc_options={"transport_pc_type": "none of them"})


def test_a_checkpoint_is_refused_for_other_thermal_data(folder):
    quickly(sheared(1), checkpoint=folder / "saved")
    for other, words in (
        (couette(kf.Velocity([1, 0], temperature=1)), "temperature on 'top'"),
        (
            couette(
                kf.Velocity([1, 0], temperature=0), heat=kf.Heat(conductivity=2, heat_capacity=1)
            ),
            "conductivity",
        ),
    ):
        with pytest.raises(kf.InputError, match=words):
            quickly(other, checkpoint=folder / "saved", resume=True)


def test_the_other_ways_in_find_the_same_state():
    problem, peak = sheared(8), pytest.approx(np.log(2), abs=2e-4)
    first = quickly(problem, method="kacanov")
    assert first.max_temperature == peak
    assert len(quickly(problem, initial=first).history) == 1
    *_, last = islice(kf.iterate(problem), 8)
    assert last.temperature.x.array.max() == peak and last.coupling_error < 1e-6
    grid = first.to_pyvista()
    assert grid["temperature"].max() == peak
    assert grid["viscosity"] == pytest.approx(np.exp(-grid["temperature"]), rel=1e-4)
    assert first.sample([[0.2, 0.5]]).temperature[0] == peak


@pytest.mark.slow
def test_a_jump_between_two_walls_gets_a_warning_and_no_bar():
    sides = {"top": kf.Velocity(lambda x: [x[0] * (1 - x[0]), 0], temperature=1), "left": COLD}
    sides |= {"bottom": kf.NoSlip(heat_transfer={"coefficient": 1, "ambient": 0})}
    sides |= {"right": kf.NoSlip()}
    with pytest.warns(UserWarning, match="jumps between 'top' and 'left'"):
        solution = kf.solve(
            kf.Stokes(box([4, 4]), OIL, boundaries=sides, density=1, heat=HEAT), accuracy=0.02
        )
    bars = {name: each.heat_flow for name, each in solution.errors.boundaries.items()}
    assert bars["top"] is bars["left"] is None and bars["bottom"] > 0


ARRHENIUS = rheology.newtonian(1).shifted("arrhenius", activation_energy=4e4, reference=473)
PLA = rheology.cross_wlf(0.25, 1e5, 3e9, 373, 20, 51.6)
WALLS = {"default": kf.NoSlip()}


def inflow(temperature, wall=None):
    sides = {"left": kf.FlowRate(1, temperature=temperature), "right": kf.Pressure(0)}
    return sides | {"default": kf.NoSlip(temperature=wall)}


@pytest.mark.ranks(2, quick="enters")
@pytest.mark.parametrize(
    ("words", "changes"),
    [
        ("needs the fluid's density", {"density": None}),
        ("needs the fluid's heat_capacity and conductivity", {"heat": kf.Heat()}),
        ("must be a kf.Heat", {"heat": True}),
        ("conductivity is 0", {"heat": kf.Heat(conductivity=0, heat_capacity=1)}),
        ("conductivity is negative", {"heat": kf.Heat(conductivity=-1, heat_capacity=1)}),
        ("Fluid that enters needs", {"boundaries": inflow(None)}),
        ("enters by 'left'", {"boundaries": inflow(None, 1)}),
        ("enters by 'right'", {"boundaries": inflow(1) | {"left": kf.Pressure(-1, temperature=1)}}),
        ("no steady temperature", {"boundaries": WALLS | {"top": kf.NoSlip(heat_flux=1)}}),
        ("kelvin", {"law": ARRHENIUS, "boundaries": inflow(200, 180)}),
        ("kelvin", {"law": ARRHENIUS, "boundaries": inflow(473, 180)}),
        ("kelvin", {"law": PLA, "boundaries": inflow(25, 483)}),
        ("kelvin", {"law": PLA, "boundaries": inflow(280, 300)}),
        ("Keep one", {"boundaries": {"default": kf.NoSlip(temperature=1, heat_flux=1)}}),
        ("coefficient and ambient", {"boundaries": {"default": kf.NoSlip(heat_transfer=5)}}),
        ("'ambient'", {"boundaries": {"default": kf.NoSlip(heat_transfer={"ambiant": 5})}}),
        ("periodic", {"boundaries": WALLS | {"left": kf.Periodic("right", temperature=1)}}),
    ],
)
def test_bad_input_is_refused_with_its_cause(words, changes):
    given = {"law": OIL, "boundaries": inflow(1), "density": 1, "heat": HEAT} | changes
    with pytest.raises(kf.InputError, match=words):
        quickly(kf.Stokes(box([2, 2]), **given))


def test_a_melt_that_freezes_in_its_die_is_called_frozen():
    sides = inflow(473, 300) | {"left": kf.Pressure(1e5, temperature=473)}
    heat = kf.Heat(conductivity=0.2, heat_capacity=2e3)
    slit = kf.Stokes(box([8, 4], [0.02, 2e-3]), PLA, boundaries=sides, density=900, heat=heat)
    with pytest.warns(UserWarning, match="has frozen"):
        assert quickly(slit).boundaries["right"].mean_temperature == pytest.approx(300)
