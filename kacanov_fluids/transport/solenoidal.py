"""Make a Taylor–Hood velocity free of divergence in every cell, before it carries anything.

Its divergence vanishes only against the continuous pressures. What is left lets streamlines end on
a wall, and at a high Péclet number that stirs a thermal layer far more than the error's size
suggests.

The mend is a Raviart–Thomas field, found in two steps. A flow from cell to cell makes each cell's
inflow its outflow. Bubbles, which cross no facet, then remove the rest. On the reference cell both
are the same for all cells.
"""

from functools import cached_property
from typing import Any

import basix
import numpy as np
import scipy.sparse
import ufl
from dolfinx import fem
from petsc4py import PETSc

from ..linear.matrices import on_free_values
from ..linear.subspace import Subspace
from ..problems.kernels import pressure_power
from ..problems.model import Model
from ..runtime.arrays import Array, dots, inverses, sum_by
from ..runtime.collective import total
from ..runtime.compiler import compile_form
from ..runtime.versions import has_simplices

# The cells' imbalances cancel nearby, so few iterations remove them. What is then left is smooth,
# and no more than the flow's own solve has left.
_RTOL, _MOST_ITERATIONS = 1e-5, 300


class Solenoidal:
    """The linear map from a velocity to its `mend`. All ranks call its methods together."""

    def __init__(self, model: Model) -> None:
        spaces, mesh, dim = model.spaces, model.mesh, model.mesh.topology.dim
        self._model, self._points = model, spaces.points_for_carrying
        self._velocity = spaces.velocity.copy()
        degree = spaces.degree - has_simplices(mesh)  # that of div u
        self._pressure = fem.Function(fem.functionspace(mesh, ("DG", degree)))
        space, cells = self._pressure.function_space, self._points.cells
        self._nodes, element = space.dofmap.list[cells], space.element.basix_element
        self._power = pressure_power(
            model.kinematics, spaces.degree, self._pressure, self._velocity
        )
        self._through, self._inside = _reference_fields(element, self._points.rule)
        # As in the flow's own mass balance, nothing passes a sliding wall.
        self._leaks = model.skin.weights * model.on_skin(lambda b: b.role.slides, at_points=True)
        self._on_skin = model.skin.basis(element)

        sides, facets = len(self._through), mesh.topology.index_map(dim - 1)
        self._facets = mesh.topology.connectivity(dim, dim - 1).array.reshape(-1, sides)[cells]
        numbers = np.append(np.arange(*facets.local_range), facets.ghosts)
        self._free = Subspace(mesh.comm, facets.size_local, numbers, np.ones((len(numbers), 1, 1)))
        sizes = np.abs(inverses(self._points.jacobians())[1]).mean(axis=1) ** (2 / dim)
        self._volumes = self._points.cell_integrals(1)
        self._conductances = self._volumes / sizes

    def mend(self, velocity: fem.Function) -> Array:
        """What is added to it at the points of the rule for carrying: (points, dimension)."""
        self._velocity.x.array[:], skin = velocity.x.array, self._model.skin
        excess = fem.assemble_vector(self._divergence).array[self._nodes]
        leaks = self._leaks * dots(skin.values(velocity), skin.normals)
        by_facet = np.einsum("fp,fpn->fn", leaks.reshape(self._on_skin.shape[:2]), self._on_skin)
        excess -= sum_by(skin.cells, by_facet, len(excess))
        net = excess.sum(axis=1)
        net -= self._volumes * np.divide(*total(skin.comm, [net.sum(), self._volumes.sum()]))
        flows = self._exchanged(np.outer(-net, np.ones(len(self._through))) / len(self._through))
        field = np.tensordot(flows, self._through, 1) - np.tensordot(excess, self._inside, 1)
        mapped = (self._points.jacobians() @ field[..., None])[..., 0] * self._points.rule[1][
            :, None
        ]
        return np.asarray(mapped.reshape(-1, field.shape[2]) / self._points.weights[:, None])

    def work(self, force: Array) -> Array:
        """∫ force · (v + its mend) for each local v. `force` is (points, dimension)."""
        points, skin, space = self._points, self._model.skin, self._velocity.function_space
        by_cell = force.reshape(len(points.cells), -1, 1, force.shape[1])
        pulled = (by_cell @ points.jacobians())[:, :, 0] * points.rule[1][:, None]
        on_flows, on_excess = (
            np.tensordot(pulled, each.transpose(1, 2, 0)) for each in (self._through, self._inside)
        )
        pressure = -on_excess - self._exchanged(on_flows, transposed=True).mean(axis=1)[:, None]
        self._pressure.x.array[self._nodes] = pressure
        at_skin = np.einsum("fpn,fn->fp", self._on_skin, pressure[skin.cells]).ravel()
        work = fem.assemble_vector(self._gradient).array.reshape(-1, space.dofmap.bs)
        work -= skin.against(space, skin.normals * (at_skin * (self._leaks > 0))[:, None])
        work[:, : force.shape[1]] += np.column_stack([points.against(space, f) for f in force.T])
        return np.asarray(work.ravel())

    @cached_property
    def _divergence(self) -> fem.Form:
        return compile_form(ufl.derivative(self._power, self._pressure), self._model.comm)

    @cached_property
    def _gradient(self) -> fem.Form:
        return compile_form(ufl.derivative(self._power, self._velocity), self._model.comm)

    def _exchanged(self, flows: Array, transposed: bool = False) -> Array:
        """The nearest flows out of the cells' sides that have the same sums, and that match.

        What leaves one cell then enters the next, and nothing crosses the boundary.
        """

        def passed_on(potentials: Array) -> Array:
            return np.asarray(
                self._conductances[:, None] * (potentials - potentials.mean(axis=1)[:, None])
            )

        count = len(self._free.numbers)
        mismatch = np.bincount(
            self._facets.ravel(), (passed_on(flows) if transposed else flows).ravel(), count
        )
        x, b = self._ksp.getOperators()[0].createVecs()
        b.array[:] = self._free.reduce(mismatch.astype(float))
        self._ksp.solve(b, x)
        potentials = self._free.expand(x.array_r)[self._facets]
        x.destroy(), b.destroy()
        return flows - (potentials if transposed else passed_on(potentials))

    @cached_property
    def _ksp(self) -> Any:
        sides, count = len(self._through), len(self._free.numbers)
        values = np.multiply.outer(self._conductances, (1 + 1e-9) * np.eye(sides) - 1 / sides)
        places = self._facets.repeat(sides, axis=1).ravel(), np.tile(self._facets, sides).ravel()
        matrix = scipy.sparse.csr_array((values.ravel(), places), (count, count))
        ksp = PETSc.KSP().create(self._free.comm)
        ksp.setOperators(on_free_values(self._free, matrix))
        ksp.setType("cg")
        ksp.pc.setType("jacobi")
        ksp.setTolerances(rtol=_RTOL, atol=0, max_it=_MOST_ITERATIONS)
        return ksp


def _reference_fields(pressures: Any, rule: tuple[Array, Array]) -> tuple[Array, Array]:
    """Two sets of fields at the rule's points: [field, point, axis].

    The first has a unit flow out of each side. The second has the least bubble whose divergence has
    a unit moment against each of the `pressures`' functions, less the mean.
    """
    (points, weights), cell = rule, pressures.cell_type

    def tabulated(degree: int) -> tuple[Any, Array, Array]:
        element = basix.create_element(
            basix.ElementFamily.RT, cell, degree, basix.LagrangeVariant.legendre
        )
        values, *slopes = element.tabulate(1, points)
        return element, values.swapaxes(0, 1), np.einsum("kpfk->fp", slopes) * weights

    _, through, divergences = tabulated(1)
    through = through / divergences.sum(axis=1)[:, None, None]
    element, fields, divergences = tabulated(pressures.degree + 1)
    inner, tests = element.entity_dofs[-1][0], pressures.tabulate(0, points)[0, :, :, 0]
    mass = np.einsum("fpk,gpk,p->fg", fields[inner], fields[inner], weights)
    whitened = np.linalg.inv(np.linalg.cholesky(mass))
    less_mean = np.eye(pressures.dim) - weights @ tests / weights.sum()
    shares = less_mean @ np.linalg.pinv(whitened @ divergences[inner] @ tests, 1e-10) @ whitened
    return through, np.tensordot(shares, fields[inner], 1)
