"""Peer (b): NGSolve, damped Newton with its sparse Cholesky, on as many threads as we have ranks.

The first steps are Picard's, as for the SNES peer, and Newton's halve until the energy falls.
"""

import os

import ngsolve as ng
import stirred_box as box
from ngsolve import IfPos, InnerProduct, Sym, div, grad
from ngsolve.meshes import MakeStructured2DMesh, MakeStructured3DMesh

PICARD_STEPS = 5


def make_mesh(dim, n):
    """Squares in two triangles or cubes in six tetrahedra, as in DOLFINx."""
    if dim == 2:
        return MakeStructured2DMesh(quads=False, nx=n, ny=n, flip_triangles=True)
    return MakeStructured3DMesh(hexes=False, nx=n)


def solve(mesh):
    space = ng.VectorH1(mesh, order=2, dirichlet=".*") * ng.H1(mesh, order=1)
    (du, dp), (v, q) = space.TnT()
    state, step = ng.GridFunction(space), ng.GridFunction(space)
    u, p = state.components
    shape = ng.TRIG if mesh.dim == 2 else ng.TET
    dx = ng.dx(intrules={shape: ng.IntegrationRule(shape, 2)})
    f = ng.CF(tuple(box.force((ng.x, ng.y), ng.sin)[: mesh.dim]))
    r, newton = ng.Parameter(2), ng.Parameter(0)

    e, de, ev, change = (Sym(grad(w)) for w in (u, du, v, step.components[0]))
    square = InnerProduct(e, e)
    above = square - box.EPS_MINUS**2
    t = IfPos(above, IfPos(square - box.EPS_PLUS**2, box.EPS_PLUS**2, square), box.EPS_MINUS**2)
    mu = t ** ((r - 2) / 2)
    thinning = IfPos(above, newton * (r - 2) / t, 0)
    viscous = mu * (InnerProduct(de, ev) + thinning * InnerProduct(e, de) * InnerProduct(e, ev))
    # The small pressure term lets Cholesky do without pivoting.
    tangent = viscous - dp * div(v) - q * div(du) - 1e-9 * dp * q
    matrix = ng.BilinearForm(space, symmetric=True)
    matrix += tangent.Compile() * dx
    residual = ng.LinearForm(space)
    residual += (f * v - mu * InnerProduct(e, ev) + p * div(v) + q * div(u)).Compile() * dx
    energy, power, moved = (
        density.Compile()
        for density in (
            (1 / r - 0.5) * t ** (r / 2) + mu * square / 2 - f * u,
            mu * square,
            mu * InnerProduct(change, change),
        )
    )

    def integral(density):
        return ng.Integrate(density, mesh, order=2)

    inverse = None
    for count in range(1, 201):
        newton.Set(count > PICARD_STEPS)
        matrix.Assemble()
        residual.Assemble()
        if inverse is None:
            inverse = matrix.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        else:
            inverse.Update()  # keeps the ordering
        step.vec.data = inverse * residual.vec
        before, length = integral(energy), 1.0
        state.vec.data += step.vec
        while count > PICARD_STEPS and integral(energy) > before + 1e-14 and length > 1e-4:
            length /= 2
            state.vec.data -= length * step.vec
        r.Set(box.R)
        dissipation = integral(power)
        if length**2 * integral(moved) < box.TOLERANCE**2 * dissipation:
            return {"unknowns": space.ndof, "steps": count, "dissipation": dissipation}
    raise RuntimeError("no convergence")


ng.SetNumThreads(int(os.environ["THREADS"]))
with ng.TaskManager():
    box.time_and_report(make_mesh, solve)
