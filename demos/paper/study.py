"""The problems that the experiments solve, and the numbers that they take from each step."""

import functools
from itertools import islice

from mpi4py import MPI

import basix.ufl
import dolfinx.mesh
import numpy as np
import ufl
from dolfinx import fem

import kacanov_fluids as kf

COMM = MPI.COMM_WORLD
# A smaller energy error, as a share of the dissipation, is too near round-off to be shown.
ROUND_OFF = 1e-12
COLUMNS = ["n", "energy_error", "energy_error_bound", "q_E", "q_A", "q_W", "q_S", "q_H", "q_n"]


@functools.cache
def carreau(r, mu_0=100, mu_inf=1):
    return kf.Carreau(mu_0, mu_inf, 2, r)


@functools.cache
def power_law(r, eps_minus=1e-6, eps_plus=1e6):
    return kf.RelaxedPowerLaw(r, eps_minus, eps_plus)


LAWS = {"Carreau": carreau, "relaxed power law": power_law}


def with_ratio(name, a):
    """Both laws at r = 1.5, with their plateaus or cut-offs at 10^∓a."""
    return carreau(1.5, 10**a, 10**-a) if name == "Carreau" else power_law(1.5, 10**-a, 10**a)


def smooth(x):
    return ufl.sin(ufl.pi * x[0]) * ufl.sin(ufl.pi * x[1])


def singular(x):
    angle = ufl.pi + ufl.atan2(-x[1], -x[0])  # from 0 to 3π/2
    corner = ufl.dot(x, x) ** (1 / 3) * ufl.sin(2 * angle / 3)
    return corner * (1 - x[0] ** 2) * (1 - x[1] ** 2) * ufl.cos(angle)


@functools.lru_cache(2)
def l_shape(triangles, graded):
    return kf.l_shape(round((triangles / 6) ** 0.5), grading=2 if graded else 1)


@functools.cache
def scalar(law, triangles, exact=smooth, steps=30):
    """Kačanov's steps from 0 on the paper's problem, with the load μ∇u* that makes u* exact."""
    domain = l_shape(triangles, exact is singular)
    gradient = ufl.grad(exact(ufl.SpatialCoordinate(domain.mesh)))
    problem = kf.Diffusion(domain, law, flux=law.mu(ufl.dot(gradient, gradient)) * gradient)
    return record(problem, steps, exact_gradient=gradient)


@functools.cache
def stokes(law, dim, n, steps=100, method="kacanov"):
    """The steps from rest in a stirred unit square or cube, with n cells along a side."""
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube

    def force(x):
        return [8 * (x[1] - 0.5), -8 * (x[0] - 0.5) + 4 * np.sin(6 * x[0]), 0][:dim]

    return record(kf.Stokes(create(COMM, *[n] * dim), law, force=force), steps, method)


def record(problem, steps, method="kacanov", exact_gradient=None):
    """Columns of numbers by name, up to the step at which round-off takes over."""
    reference = kf.solve(problem, tol=1e-8, estimate_mesh_error=False)
    velocity = reference.velocity.copy()
    targets = {"error": ufl.grad(reference.velocity)}
    if exact_gradient is not None:
        targets["exact_error"] = at_quadrature_points(problem.mesh, exact_gradient)
    norms = {name: squared_distance(ufl.grad(velocity), to) for name, to in targets.items()}
    table = {name: [] for name in (*COLUMNS, *norms)}
    for step in islice(kf.iterate(problem, method=method, reference=reference), steps):
        if step.energy_error < ROUND_OFF * step.dissipation:
            break
        velocity.x.array[:] = step.velocity.x.array
        for name in COLUMNS:
            table[name].append(getattr(step, name))
        for name, form in norms.items():
            table[name].append(COMM.allreduce(fem.assemble_scalar(form)) ** 0.5)
    if COMM.rank == 0:
        print(
            f"  {problem.law}, {problem.unknowns:,} unknowns: {len(table['n'])} steps", flush=True
        )
    return table


def squared_distance(a, b):
    return fem.form(ufl.inner(a - b, a - b) * ufl.dx(degree=2))


def at_quadrature_points(mesh, expression):
    element = basix.ufl.quadrature_element(mesh.basix_cell(), expression.ufl_shape, degree=2)
    function = fem.Function(space := fem.functionspace(mesh, element))
    function.interpolate(fem.Expression(expression, space.element.interpolation_points))
    return function
