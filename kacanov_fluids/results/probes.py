"""The flow at points that the user chooses."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh
from numpy.typing import ArrayLike

from ..errors import InputError
from ..laws.places import varies
from ..runtime.arrays import Array, dots, sum_by
from ..runtime.collective import count, total
from ..sampling.cell_nodes import CellNodes
from ..sampling.locating import Located, Locator
from ..sampling.nodes import node_count
from .flow import Flow

_BATCH = 512  # points at a time, which bounds the memory


@dataclass(frozen=True)
class Probe:
    """The flow at one point, as `solution.probe` gives it.

    On a facet, an edge or a vertex, each figure is the mean over the cells that meet there.

    Attributes:
        velocity: The velocity's components. A scalar problem has one, its unknown.
        pressure: The pressure, or None for a scalar problem such as a duct's.
        shear_rate: The shear rate γ̇ = √2 |e|.
        viscosity: The viscosity η = μ/2.
        temperature: With heat, the temperature; else None.
    """

    velocity: tuple[float, ...]
    pressure: float | None
    shear_rate: float
    viscosity: float
    temperature: float | None = None


@dataclass(frozen=True, eq=False)
class Samples:
    """The flow at many points, as `solution.sample` gives it.

    Each array has a row for each point, and is whole on every rank.

    Attributes:
        velocity: The velocities, of shape (points, components).
        pressure: The pressures, of shape (points,), or None for a scalar problem such as a duct's.
        shear_rate: The shear rates γ̇ = √2 |e|, of shape (points,).
        viscosity: The viscosities η = μ/2, of shape (points,).
        temperature: With heat, the temperatures, of shape (points,); else None.
    """

    velocity: Array
    pressure: Array | None
    shear_rate: Array
    viscosity: Array
    temperature: Array | None = None


@dataclass(frozen=True)
class Place:
    """A point with the flow there, and this rank's cells that have it."""

    probe: Probe
    located: Located

    def shares(self, space: fem.FunctionSpace) -> Array:
        """The weight of each local node in a Lagrange function's value here, unassembled."""
        cells, element = self.located.cells, space.element.basix_element
        basis = element.tabulate(0, self.located.reference)[0, :, :, 0]
        shares = sum_by(space.dofmap.list[cells].ravel(), basis.ravel(), node_count(space))
        return shares / count(space.mesh.comm, cells)


class Sampler:
    """Evaluates a flow at points. All ranks call it together, and each gets all the values."""

    def __init__(self, flow: Flow) -> None:
        spaces = flow.model.spaces
        self._flow, self._comm, self._locator = flow, spaces.mesh.comm, Locator(spaces.mesh)
        self._nodes = CellNodes(spaces.velocities)
        self._velocity = _Field(flow.velocity)
        self._pressure = _Field(flow.excess_pressure) if flow.pressure else None
        self._temperature = _Field(flow.temperature) if flow.temperature else None
        self._uniform_mu: Callable[[Array], Array] | None = None

    def sample(self, points: ArrayLike, nan_outside: bool = False) -> Samples:
        """The flow at the points: means over the cells that have each, as e(u) is discontinuous."""
        x = self._locator.coordinates(points)
        if len(x) <= _BATCH and not nan_outside:
            means = self._means(x)
        else:
            means = np.full((len(x), 4 + self._velocity.components), np.nan)
            for rows in np.split(np.arange(len(x)), range(_BATCH, len(x), _BATCH)):
                inside = rows[self._locator.holds(x[rows])] if nan_outside else rows
                means[inside] = self._means(x[inside])
        pressure = means[:, 0] + self._flow.hydrostatic.at(x) if self._pressure else None
        temperature = means[:, 3] if self._temperature else None
        return Samples(means[:, 4:], pressure, 2**0.5 * means[:, 1], means[:, 2] / 2, temperature)

    def places(self, points: Sequence[Sequence[float]]) -> list[Place]:
        """Each of the points with its flow and its cells."""
        probes, x = as_probes(self.sample(points)), self._locator.coordinates(points)
        return [
            Place(probe, self._locator.find(at[None])) for probe, at in zip(probes, x, strict=True)
        ]

    def _means(self, x: Array) -> Array:
        """The columns are the excess pressure, |e|, μ, T and the velocity's components."""
        here = self._locator.find(x)
        basis, nodal = self._velocity.basis(here), self._velocity.nodal(here)
        values = np.zeros((len(nodal), 4 + self._velocity.components))
        if self._pressure:
            values[:, :1] = (self._pressure.basis(here) @ self._pressure.nodal(here))[:, 0]
        strain_rate = self._strain_rate(here, basis)
        values[:, 1] = rate = np.sqrt(np.vecdot(strain_rate, strain_rate))
        values[:, 2] = self._mu(here, basis[:, 0], rate)
        if self._temperature:
            values[:, 3:4] = (basis @ self._temperature.nodal(here))[:, 0]
        values[:, 4:] = (basis @ nodal)[:, 0]
        if self._comm.size == 1 and len(values) == len(x):  # one cell for each point, in order
            return values
        counted = np.column_stack([values, np.ones(len(values))])
        sums = total(self._comm, sum_by(here.rows, counted, len(x)))
        return sums[:, :-1] / sums[:, -1:]

    def _strain_rate(self, here: Located, basis: Array) -> Array:
        """e(u), interpolated from each cell's nodes. In an affine cell that is e(u) itself."""
        strain_rate = self._flow.strain_rate(self._nodes.within(here.cells))
        return (basis @ strain_rate.reshape(len(basis), basis.shape[2], strain_rate.shape[1]))[:, 0]

    def _mu(self, here: Located, basis: Array, rate: Array) -> Array:
        """μ at each point's own rate.

        A law that varies is interpolated from the cell's nodes, so that no point needs a compiler.
        """
        if self._uniform_mu:
            return self._uniform_mu(rate)
        law = self._flow.law.at(self._nodes.within(here.cells))
        # A callable may give one value on some ranks only, and is called anew each time.
        if law.uniform and not any(map(varies, self._flow.law.parameters.values())):
            self._uniform_mu = law.mu
            return self._uniform_mu(rate)
        at_nodes = law.mu(np.repeat(rate, basis.shape[1])).reshape(basis.shape)
        if self._flow.law.follows_temperature:  # μ may span decades in a cell, and must stay > 0
            return np.exp(dots(basis, np.log(at_nodes)))
        return dots(basis, at_nodes)


class _Field:
    """A Lagrange function, with the parts that are slow to look up for each point."""

    def __init__(self, function: fem.Function) -> None:
        space = function.function_space
        self.components = space.dofmap.bs
        self._element, self._dofs = space.element.basix_element, space.dofmap.list
        self._values = function.x.array.reshape(-1, self.components)

    def basis(self, here: Located) -> Array:
        """The element's functions, in a row for each point: (points, 1, nodes)."""
        return self._element.tabulate(0, here.reference)[..., 0].swapaxes(0, 1)

    def nodal(self, here: Located) -> Array:
        """The values at the nodes of each point's cell: [point, node, component]."""
        return self._values.take(self._dofs.take(here.cells, axis=0), axis=0)


def as_probes(samples: Samples) -> list[Probe]:
    """The samples as a `Probe` for each point."""
    velocity, *scalars = vars(samples).values()
    columns = ([None] * len(velocity) if each is None else each.tolist() for each in scalars)
    return list(map(Probe, map(tuple, velocity.tolist()), *columns))


def locate(mesh: Mesh, *points: Sequence[float], names: Sequence[str] = ()) -> Located:
    """This rank's cells that have the points. A point that is refused is called by its name."""
    locator = Locator(mesh)
    return locator.find(locator.coordinates(points, names), names)


def check_probes(mesh: Mesh, probes: object) -> None:
    """Refuse all but points of the mesh by name."""
    if not isinstance(probes, Mapping):
        raise InputError(f'probes are points by name, as in {{"tip": [1, 0]}}, not {probes!r:.60}.')
    if probes:
        locate(mesh, *probes.values(), names=[f"The probe {name!r}" for name in probes])
