"""The solver of the transport equation, for a temperature, an age or a damage.

Vectors have a value for each local node. Loads and residuals are unassembled.
"""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse
from dolfinx import fem
from petsc4py import PETSc

from ..linear.failure import LinearFailure
from ..linear.matrices import on_free_values
from ..linear.options import Options
from ..linear.subspace import Subspace
from ..problems.model import Model
from ..problems.periodic import originals
from ..runtime.arrays import Array, Sparse, dots
from ..runtime.memory import release_freed_memory
from ..sampling.nodes import interpolation, node_count, owned_count
from ..sampling.points import Quadrature
from .equation import Forms, Terms

_PREFIX = "transport_"
_ITERATIVE = {
    "sub_pc_type": "ilu",
    "sub_pc_factor_mat_ordering_type": "rcm",
    "ksp_gmres_restart": 40,
    "ksp_max_it": 1200,
}
_SMALL = 30_000  # nodes, up to which factors are the quickest if nothing is conducted
_DIRECT = {
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 100,
    "ksp_type": "preonly",
}


class Transport:
    """The equation on a Lagrange `space`, whose values are given on the `held` facets.

    `held` has a truth value for each facet of the model's `skin`. All ranks call together.

    The terms are given at the flow's quadrature points, or else at one's `own`. What nothing
    `conducts` keeps its value along each streamline, so its balance is not mended to be exact.

    Attributes:
        is_held: Whether each local node's value is given.
        matrix: That of the last `assemble`, unassembled. So is the `load`.
    """

    matrix: Sparse
    load: Array

    def __init__(
        self,
        model: Model,
        space: fem.FunctionSpace,
        held: Array,
        options: Options,
        own: Quadrature | None = None,
        conducts: bool = True,
    ) -> None:
        self.model, self.space, self._options = model, space, options
        self._points, self._conducts = model.spaces.points if own is None else own, conducts
        self._forms = Forms(model.spaces, space, self._points, conducts)
        self.trace = model.skin.trace(space)
        self._is_direct = options.solver == "direct" or model.mesh.topology.dim == 2
        self._is_direct |= not conducts and space.dofmap.index_map.size_global <= _SMALL
        nodes = model.comm, owned_count(space), originals(space, model.boundaries)
        self._all = Subspace(*nodes, np.ones((node_count(space), 1, 1)))
        self.is_held = self.pooled(self.on_nodes(held * 1.0)) > 0
        self._free = Subspace(*nodes, 1.0 - self.is_held[:, None, None])

    def pooled(self, values: Array) -> Array:
        """The sums of unassembled values, over the ranks and over periodic copies."""
        return self._all.expand(self._all.reduce(values))

    def on_nodes(self, values: Array) -> Array:
        """Add up the skin's values, by facet or by [facet, node], at the local nodes."""
        nodes = self.model.skin.nodes(self.space)
        values = np.broadcast_to(values if values.ndim == 2 else values[:, None], nodes.shape)
        return np.bincount(nodes.ravel(), values.ravel(), node_count(self.space)).astype(float)

    def assemble(self, terms: Terms, loss: Array | float = 0, supply: Array | float = 0) -> None:
        """Take these terms. At the skin's points, `loss` × T - `supply` is conducted out."""
        self.release()
        self.feed(terms, supply)
        count, weights = node_count(self.space), self.model.skin.weights
        inside = fem.assemble_matrix(self._forms.operator).to_scipy(ghosted=True)[:, :count]
        on_skin = self.trace.T @ self.trace.multiply((weights * loss)[:, None])
        mended = on_skin + self._conserving(terms) if self._conducts else on_skin
        self.matrix = scipy.sparse.csr_array(inside) + mended

    def feed(self, terms: Terms, supply: Array | float = 0) -> None:
        """Take another source and `supply`. The other terms must be those of the matrix."""
        self._forms.take(terms)
        weights = self.model.skin.weights
        self.load = fem.assemble_vector(self._forms.load).array + self.trace.T @ (weights * supply)

    def residual(self, values: Array) -> Array:
        """What the equation leaves over. At a held node, that is what is conducted out there."""
        return np.asarray(self.load - self.matrix @ values)

    def solve(self, guess: Array, rtol: float) -> Array:
        """The solution with the `guess`'s held values. Its error falls by about `rtol`."""
        guess = np.where(self.is_held, guess, self._free.expand(self._free.pick(guess)))
        return guess + self._inverse(self.residual(guess), rtol, transposed=False)

    def adjoint(self, load: Array, given: Array, rtol: float) -> Array:
        """The solution of the transposed equation for this `load`, with the `given` held values."""
        return given + self._inverse(load - self.matrix.T @ given, rtol, transposed=True)

    def _conserving(self, terms: Terms) -> Sparse:
        """The term c (div u) T, with which all that is carried in is carried out again.

        A discrete div u vanishes only against the pressures. So the term must leave alone the part
        ΠT that a pressure could have: it acts on T - ΠT, and on what the flow's solve has left.
        That is a small flow between each node and the pressure's nodes. It acts at its downstream
        end, or else a coarse mesh's sinks would make the equation unstable.
        """
        model, skin, points = self.model, self.model.skin, self._points
        crossing = skin.weights * dots(skin.values(terms.velocity), skin.normals)
        crossing *= ~model.on_skin(lambda boundary: boundary.role.slides, at_points=True)
        divergence = self.trace.T @ crossing - fem.assemble_vector(self._forms.carried).array
        nodes, volumes = self.space.dofmap.list[points.cells], points.cell_integrals(1)
        held, volume = (
            self.pooled(np.bincount(nodes.ravel(), each.repeat(nodes.shape[1]), len(divergence)))
            for each in (points.cell_integrals(terms.capacity), volumes)
        )
        # A rank's own part has the flow to its neighbour in it, which must not count as a sink.
        divergence = self.pooled(divergence) / self.pooled(np.ones(len(divergence))) * held / volume
        flows = self._as_a_pressure.multiply(divergence[:, None]).tocsr()
        upwind = flows.maximum(0) - flows.minimum(0).T
        return scipy.sparse.diags_array(upwind.sum(axis=1) + flows.sum(axis=0)) - upwind

    @cached_property
    def _as_a_pressure(self) -> Sparse:
        """Π, which interpolates at the pressure's nodes."""
        return interpolation(self.space, through=self.model.spaces.degree - 1)

    def _inverse(self, load: Array, rtol: float, transposed: bool) -> Array:
        """The solution with held values of 0. If iterating fails, the matrix is factorised."""
        ksp = self._ksp
        x, b = ksp.getOperators()[0].createVecs()
        b.array[:] = self._free.reduce(load)
        ksp.setTolerances(rtol=rtol, atol=0)
        (ksp.solveTranspose if transposed else ksp.solve)(b, x)
        found, has_failed = self._free.expand(x.array_r), not np.isfinite(x.norm())
        x.destroy(), b.destroy()
        if ksp.is_converged and not has_failed:
            return found
        if self._is_direct:
            raise LinearFailure("the transport equation's matrix could not be factorised")
        self._is_direct = True
        self.release()
        return self._inverse(load, rtol, transposed)

    @cached_property
    def _ksp(self) -> Any:
        ksp = PETSc.KSP().create(self._free.comm)
        release_freed_memory()
        ksp.setOperators(on_free_values(self._free, self.matrix))
        release_freed_memory()
        blocks = {"pc_type": "asm" if ksp.comm.size > 1 else "bjacobi"}  # which copies no matrix
        blocks["sub_pc_factor_levels"] = "0" if self._conducts else "1"  # or GMRES would stall
        with self._options.applied(
            ksp, _PREFIX, _DIRECT if self._is_direct else _ITERATIVE | blocks
        ):
            ksp.setUp()
            ksp.setUpOnBlocks()
        return ksp

    def release(self) -> None:
        """Free the last matrix with its factors, which Python would do only on one rank."""
        if ksp := vars(self).pop("_ksp", None):
            ksp.getOperators()[0].destroy()
            ksp.destroy()
