"""Seeded changes to a problem that must not change its answers."""

import functools
from dataclasses import dataclass

from mpi4py import MPI

import basix.ufl
import dolfinx.mesh
import numpy as np
import pytest
from flows import COMM, box, write
from scipy.stats import special_ortho_group

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.runtime.versions import cell_nodes


@dataclass(frozen=True)
class View:
    """One way to state a flow. The default is the plain one."""

    ambient: float = 0
    gravity: float = 0
    distance: float = 0
    turned: bool = False
    shuffled: bool = False  # the nodes, the cells, and each cell's nodes, which flips half of them
    length: float = 1  # these three are the units
    time: float = 1
    stress: float = 1
    solver: str = "direct"
    alone: bool = False


VIEWS = {
    "ambient": View(ambient=1e8, solver="multigrid"),
    "hydrostatic": View(ambient=-1e7, gravity=1e8, solver="multigrid"),
    "far away": View(distance=1e6, turned=True),
    "units": View(length=1e-7, time=1e9, stress=1e12, solver="multigrid"),
    "renumbered": View(shuffled=True),
    "all": View(1e5, 1e3, 1e3, True, True, 1e4, 1e-3, 1e-9, "petsc"),
}


def law_in(view, seed):
    time, stress = view.time, view.stress
    return [
        rheology.power_law(stress * time**0.3, 0.3),
        rheology.carreau(3 * stress * time, 0, 2 * time, 0.4),
        rheology.herschel_bulkley(0.2 * stress, stress * time**0.6, 0.6),
    ][seed % 3]


def mesh_in(view, dim, place, random):
    """A tapered duct. Rank 0 holds all of it at first."""
    whole = box([6, 3, 2][:dim], comm=MPI.COMM_SELF).mesh
    x, cells = whole.geometry.x[:, :dim].copy(), cell_nodes(whole).astype(np.int64)
    x[:, 1] *= 1 - 0.3 * x[:, 0]
    x[:, 0] *= 3
    if view.shuffled:
        order = random.permutation(len(x))
        x, cells = x[order], random.permuted(random.permutation(np.argsort(order)[cells]), axis=1)
    comm = MPI.COMM_SELF if view.alone else COMM
    mine = slice(None if comm.rank == 0 else 0)
    element = basix.ufl.element("Lagrange", whole.basix_cell(), 1, shape=(dim,))
    return dolfinx.mesh.create_mesh(comm, cells[mine], element, place(x)[mine])


@functools.cache
def answers(seed, view):
    """In the plain view's units and axes."""
    random, dim = np.random.default_rng(seed), 3 if seed % 4 == 3 else 2
    turn = special_ortho_group.rvs(dim, random_state=random) if view.turned else np.eye(dim)
    origin = view.distance * random.uniform(0.5, 1, dim)
    gravity = view.gravity * random.uniform(-1, 1, dim)
    speed, area = view.length / view.time, view.length ** (dim - 1)

    def place(x):
        return (x @ turn.T + origin) * view.length

    def plain(x):
        return turn.T @ (x[:dim] / view.length - origin[:, None])

    def pressure(excess):
        return kf.Pressure(lambda x: view.stress * (excess + view.ambient + gravity @ plain(x)))

    sides = {
        "in": lambda x: plain(x)[0] < 1e-6,
        "out": lambda x: plain(x)[0] > 3 - 1e-6,
        "floor": lambda x: plain(x)[1] < 1e-6,
    }
    inlets = pressure(12), kf.FlowRate(0.2 * speed * area), kf.Velocity(0.2 * speed * turn[:, 0])
    conditions = {
        "in": inlets[seed // 2 % 3],
        "out": pressure(0),
        "floor": kf.Slip(seed % 2 * view.stress / speed),
        "default": kf.NoSlip(),
    }
    domain = kf.Domain(mesh_in(view, dim, place, random), sides)
    force = turn @ gravity * view.stress / view.length
    problem = kf.Stokes(domain, law_in(view, seed), force=force, boundaries=conditions)
    solution = kf.solve(problem, linear_solver=view.solver, tol=1e-7)
    probe = solution.probe(place(np.array([1.1, 0.3, 0.4][:dim])))
    return [
        solution.dissipation / (view.stress * speed * area),
        solution.throughput / (speed * area),
        solution.boundaries["default"].mean_shear_stress / view.stress,
        turn[:, 0] @ probe.velocity / speed,
        probe.shear_rate * view.time,
    ]


@pytest.mark.parametrize("view", VIEWS)
@pytest.mark.parametrize(
    "seed",
    [
        *(
            pytest.param(
                seed, marks=pytest.mark.ranks(*[2] * (seed in (0, 3)), quick="all|3-ambient")
            )
            for seed in range(4)
        ),
        *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 8)),
    ],
)
def test_the_answers_do_not_depend_on_the_view(seed, view):
    assert answers(seed, VIEWS[view]) == pytest.approx(answers(seed, View(alone=True)), rel=2e-5)


@pytest.mark.ranks(3, slow=True)
def test_gravity_moves_nothing_in_curved_cells_either(folder):
    bend = """SetFactory("OpenCASCADE"); Mesh.ElementOrder = 2; Mesh.MeshSizeMax = 0.4;
    Point(1) = {1, 0, 0}; Point(2) = {2, 0, 0}; Line(1) = {1, 2};
    side() = Extrude{{0, 0, 1}, {0, 0, 0}, 2}{Curve{1};};
    Physical Curve("in") = {1}; Physical Curve("out") = {side(0)}; Physical Surface(1) = {side(1)};
    """
    domain, law = kf.read_mesh(write(folder / "bend.geo", bend)), rheology.power_law(1, 0.3)

    def figures(g):
        ends = {"in": kf.Pressure(9), "out": kf.Pressure(lambda x: -g * x[1])}
        ends["default"] = kf.NoSlip()
        solution = kf.solve(kf.Stokes(domain, law, force=[0, -g], boundaries=ends))
        pressure = solution.probe([1.3, 1.45]).pressure + 1.45 * g
        return solution.throughput, solution.boundaries["default"].max_shear_stress, pressure

    assert figures(1e8) == pytest.approx(figures(0), rel=1e-5)


@pytest.mark.ranks(3, slow=True)
@pytest.mark.parametrize("linear_solver", ["direct", "multigrid"])
def test_two_layers_of_different_weight_do_not_hide_a_weak_flow(linear_solver):
    def dissipation(weight):
        def force(x):
            return [x[1], -weight * (1 + (x[1] < 0.5))]

        problem = kf.Stokes(box([8, 8]), rheology.power_law(0.1, 0.3), force=force)
        return kf.solve(problem, linear_solver=linear_solver).dissipation

    assert dissipation(1e8) == pytest.approx(dissipation(0), rel=1e-4)


def test_a_high_pressure_does_not_hide_a_load_that_nothing_holds():
    ends = {"left": kf.Pressure(1e8 + 1), "right": kf.Pressure(1e8), "default": kf.Slip()}
    with pytest.raises(kf.InputError, match="free to translate"):
        kf.Stokes(box([3, 3]), rheology.newtonian(1), boundaries=ends)


def test_the_pressure_drop_is_that_of_the_normal_stresses():
    taper = box([6, 3], move=lambda x: x * [1 + 0 * x[0], 1 - 0.7 * x[0]])
    ends = {"left": kf.Pressure(1e8 + 7), "right": kf.Pressure(1e8), "default": kf.NoSlip()}
    problem = kf.Stokes(taper, rheology.power_law(1, 0.5), boundaries=ends)
    assert kf.solve(problem, linear_solver="multigrid").pressure_drop == pytest.approx(7, rel=1e-5)


@pytest.mark.parametrize("wall", [kf.NoSlip(), kf.Velocity([0, 0, 0])], ids=["no slip", "zero"])
def test_round_off_on_resting_walls_is_no_flow_through(wall):
    domain = box([3, 3, 3], move=lambda x: x + 0.1 * np.sin(3 * x[::-1]) + 0.2 * x[[1, 2, 0]])
    sides = dict.fromkeys(domain.boundaries, wall) | {"top": kf.Traction()}
    law = kf.rheology.newtonian(1)
    solution = kf.solve(kf.Stokes(domain, law, force=[1, 0.3, -2], boundaries=sides))
    assert solution.max_speed > 1e-3
    assert (solution.throughput, solution.pressure_drop) == (0, None)
