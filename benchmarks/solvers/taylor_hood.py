"""The forms that the two DOLFINx peers share, compiled with the same flags as ours."""

from pathlib import Path

from mpi4py import MPI

import numpy as np
import stirred_box as box
import ufl
from dolfinx import fem, mesh
from ufl import div, grad, inner, sym

FLAGS = ["-O3", "-g0", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]
if (_CPU := Path("/proc/cpuinfo")).exists() and {"avx2", "fma"} <= set(_CPU.read_text().split()):
    FLAGS += ["-mavx2", "-mfma"]


def compiled(forms):
    return fem.form(forms, jit_options={"cffi_extra_compile_args": FLAGS})


class TaylorHood:
    def __init__(self, domain):
        dim = domain.topology.dim
        self.V = V = fem.functionspace(domain, ("Lagrange", 2, (dim,)))
        self.Q = Q = fem.functionspace(domain, ("Lagrange", 1))
        self.u, self.p, self.before = fem.Function(V), fem.Function(Q), fem.Function(V)
        domain.topology.create_connectivity(dim - 1, dim)
        walls = fem.locate_dofs_topological(
            V, dim - 1, mesh.exterior_facet_indices(domain.topology)
        )
        self.no_slip = fem.dirichletbc(np.zeros(dim), walls, V)
        self.unknowns = V.dofmap.index_map.size_global * dim + Q.dofmap.index_map.size_global

        dx = ufl.dx(degree=2)
        du, v, dp, q = (
            ufl.TrialFunction(V),
            ufl.TestFunction(V),
            ufl.TrialFunction(Q),
            ufl.TestFunction(Q),
        )
        e, de, ev = sym(grad(self.u)), sym(grad(du)), sym(grad(v))
        t = ufl.max_value(ufl.min_value(inner(e, e), box.EPS_PLUS**2), box.EPS_MINUS**2)
        # r starts at 2, which makes the first step a Newtonian solve; `newton` turns μ′ on.
        self.r, self.newton = fem.Constant(domain, 2.0), fem.Constant(domain, 0.0)
        mu = t ** ((self.r - 2) / 2)
        thinning = ufl.conditional(ufl.gt(t, box.EPS_MINUS**2), self.newton * (self.r - 2) / t, 0)
        f = ufl.as_vector(box.force(ufl.SpatialCoordinate(domain), ufl.sin)[:dim])

        self.residual = [
            (mu * inner(e, ev) - self.p * div(v) - inner(f, v)) * dx,
            -q * div(self.u) * dx,
        ]
        self.picard = mu * inner(de, ev) * dx
        self.tangent = mu * (inner(de, ev) + thinning * inner(e, de) * inner(e, ev)) * dx
        self.gradient, self.divergence = -dp * div(v) * dx, -q * div(du) * dx
        self.mass = dp * q / mu * dx
        change = e - sym(grad(self.before))
        self._norms = compiled([mu * inner(e, e) * dx, mu * inner(change, change) * dx])

    def progress(self):
        """The dissipation, and whether the change since the last call is small enough."""
        dissipation, change = (
            MPI.COMM_WORLD.allreduce(fem.assemble_scalar(f)) for f in self._norms
        )
        self.before.x.array[:] = self.u.x.array
        return dissipation, change < box.TOLERANCE**2 * dissipation
