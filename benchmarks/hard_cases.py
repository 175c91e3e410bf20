"""Flows in 3D on which multigrid tends to stall. As a script, it times one and prints JSON.

`CASES[name](size_factor)` is a problem with 50,000 to 100,000 unknowns at a factor of 1, and a few
thousand at 0.35. The file uses only what the release offers, so that it can time that too.
"""

import argparse
import contextlib
import inspect
import json
import tempfile
import time
from functools import partial
from pathlib import Path

import kacanov_fluids as kf
from kacanov_fluids import rheology

# isort: split
from mpi4py import MPI

import numpy as np
from dolfinx import mesh

COMM = MPI.COMM_WORLD
CASES = {}
_MESHED = {}
_TINY = 0.2  # the size factor of the solve that compiles the forms


def case(meshed):
    """List a function that makes a mesh, and returns the call that makes the problem on it.

    The clock starts between the two.
    """
    _MESHED[meshed.__name__] = meshed
    CASES[meshed.__name__] = lambda size_factor=1.0: meshed(size_factor)()
    return meshed


def box(sizes, cells, size_factor, kind="tetrahedron", grade=np.array):
    """A box with named sides. `grade` first moves the unit cube's nodes, given in three rows."""
    counts = [max(2, round(count * size_factor)) for count in cells]
    cube = mesh.create_unit_cube(COMM, *counts, mesh.CellType[kind])
    cube.geometry.x[:] = np.transpose(grade(cube.geometry.x.T)) * sizes
    sides = {
        "inlet": lambda x: np.isclose(x[0], 0),
        "outlet": lambda x: np.isclose(x[0], sizes[0]),
        "top": lambda x: np.isclose(x[2], sizes[2]),
    }
    return kf.Domain(cube, sides)


def duct(domain, law=None):
    ends = {"inlet": kf.FlowRate(1), "outlet": kf.Pressure(0), "default": kf.NoSlip()}
    return partial(kf.Stokes, domain, law or rheology.power_law(1, 0.4), boundaries=ends)


@case
def plain_duct(size_factor):
    """Even cells, for comparison."""
    return duct(box([3, 1, 1], [22, 10, 10], size_factor))


@case
def sheet(size_factor):
    """Cells 25 times as wide as they are high."""
    return duct(box([100, 100, 1], [20, 20, 5], size_factor))


@case
def long_duct(size_factor):
    """Cells 20 times as long as they are wide."""
    return duct(box([50, 1, 1], [25, 10, 10], size_factor))


@case
def paste(size_factor):
    """A yield stress, which makes a plug in the plain duct."""
    return duct(box([3, 1, 1], [22, 10, 10], size_factor), rheology.herschel_bulkley(10, 1, 0.5))


@case
def bingham_cavity(size_factor):
    """A lid that stirs only the top of a Bingham fluid."""
    walls = {"top": kf.Velocity([1, 0, 0]), "default": kf.NoSlip()}
    cube = box([1, 1, 1], [13, 13, 13], size_factor)
    return partial(kf.Stokes, cube, rheology.bingham(20, 1), boundaries=walls)


@case
def sinking_balls(size_factor):
    """Four heavy balls, 10,000 times as stiff as the fluid. The cells do not follow them."""
    centres = np.array([[0.3, 0.3, 0.7], [0.7, 0.35, 0.4], [0.35, 0.7, 0.3], [0.7, 0.72, 0.68]])

    def inside(x):
        return np.linalg.norm(x.T[:, None] - centres, axis=2).min(axis=1) < 0.15

    law = rheology.power_law(lambda x: np.where(inside(x), 1e4, 1.0), 0.5)
    cube = box([1, 1, 1], [13, 13, 13], size_factor)
    return partial(kf.Stokes, cube, law, force=lambda x: [0, 0, -10.0 * inside(x)])


@case
def graded_hexahedra(size_factor):
    """Graded towards the walls and the outlet's lip, with aspect ratios up to about 30."""

    def grade(x):
        across = (1 + np.tanh(2.5 * (2 * x[1:] - 1)) / np.tanh(2.5)) / 2
        return [np.tanh(2 * x[0]) / np.tanh(2), *across]

    return duct(box([4, 1, 1], [22, 10, 10], size_factor, "hexahedron", grade))


@case
def tall_cells(size_factor):
    """Ice on a slope: an unstructured footprint, extruded into cells 12 times as tall as wide."""
    width, layers = 33 / size_factor, max(2, round(3 * size_factor))
    height = 12 * width * layers
    geometry = f"""
        Point(1) = {{0, 0, 0}};  Point(2) = {{1100, 150, 0}};
        Point(3) = {{1100, 750, 0}};  Point(4) = {{0, 900, 0}};
        For k In {{1:4}}
            Line(k) = {{k, k % 4 + 1}};
        EndFor
        Curve Loop(1) = {{1:4}};  Plane Surface(1) = {{1}};
        MeshSize{{1:4}} = {width};
        ice[] = Extrude{{0, 0, {height}}}{{ Surface{{1}}; Layers{{{layers}}}; }};
        Physical Surface("surface") = {{ice[0]}};  Physical Volume("ice") = {{ice[1]}};
    """
    with tempfile.TemporaryDirectory() as folder:
        (own := Path(folder, "ice.geo")).write_text(geometry)
        domain = kf.read_mesh(COMM.bcast(own))
    weight, slope = 917 * 9.81, 0.08
    return partial(
        kf.Stokes,
        domain,
        rheology.glen(1e-16, 3),
        force=[slope * weight, 0, -weight],
        boundaries={"surface": kf.Traction(), "default": kf.NoSlip()},
    )


def timed(name, size_factor, linear_solver):
    """Time the spaces, the matrices and the solve, but not the mesh or the compiler."""
    has_estimate = "estimate_mesh_error" in inspect.signature(kf.solve).parameters
    solve = partial(kf.solve, **{"estimate_mesh_error": False} if has_estimate else {})
    for each in ("multigrid", "direct") if linear_solver == "auto" else (linear_solver,):
        with contextlib.suppress(kf.NotConverged):
            solve(CASES[name](_TINY), linear_solver=each, max_steps=3)
    make_problem = _MESHED[name](size_factor)
    COMM.barrier()
    start = time.perf_counter()
    solution = solve(make_problem(), linear_solver=linear_solver)
    seconds = time.perf_counter() - start
    return {
        "unknowns": solution.problem.unknowns,
        "steps": len(solution.history),
        "iterations": sum(row.linear_iterations for row in solution.history),
        "seconds": seconds,
        "linear_solver": solution.linear_solver,
        "dissipation": solution.dissipation,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("name", choices=CASES)
    parser.add_argument("--size", type=float, default=1.0, help="scales the cells along each side")
    parser.add_argument("--linear-solver", default="auto")
    flags = parser.parse_args()
    report = timed(flags.name, flags.size, flags.linear_solver)
    if COMM.rank == 0:
        print(json.dumps(report))
