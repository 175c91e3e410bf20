"""The flow at points that the user chooses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh
from numpy.typing import ArrayLike

from ..domain.cell_nodes import CellNodes
from ..domain.locating import Located, Locator
from ..laws.places import varies
from ..laws.viscosity import Viscosity
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import total
from .flow import Flow

_BATCH = 4096  # points at a time, which bounds the memory


@dataclass(frozen=True)
class Probe:
    """`shear_rate` is γ̇ = √2 |e| and `viscosity` is η = μ/2. A duct has no `pressure`."""

    velocity: tuple[float, ...]
    pressure: float | None
    shear_rate: float
    viscosity: float


@dataclass(frozen=True, eq=False)
class Samples:
    """The figures of a `Probe` at many points, in arrays with a row for each point."""

    velocity: Array
    pressure: Array | None
    shear_rate: Array
    viscosity: Array


class Sampler:
    """Evaluates a flow at points. All ranks call it together, and each gets all the values."""

    def __init__(self, flow: Flow) -> None:
        forms = flow.model.forms
        self._flow, self._comm, self._locator = flow, forms.mesh.comm, Locator(forms.mesh)
        self._nodes = CellNodes(forms.space)
        self._velocity = _Field(flow.velocity)
        self._pressure = _Field(flow.excess_pressure) if flow.pressure else None
        self._uniform_law: Viscosity | None = None

    def sample(self, points: ArrayLike) -> Samples:
        """At each point the mean over the cells that have it, as the strain jumps between them."""
        x = self._locator.coordinates(points)
        means = np.empty((len(x), 3 + self._velocity.components))
        for first in range(0, len(x), _BATCH):
            means[first : first + _BATCH] = self._means(x[first : first + _BATCH])
        pressure = means[:, 0] + self._flow.hydrostatic.at(x) if self._pressure else None
        return Samples(means[:, 3:], pressure, 2**0.5 * means[:, 1], means[:, 2] / 2)

    def _means(self, x: Array) -> Array:
        """The columns are the excess pressure, |e|, μ and the velocity's components."""
        here = self._locator.find(x)
        # The strain and the law go by way of the cell's nodes, so that no point needs a compiler.
        nodes, basis = self._nodes.within(here.cells), self._velocity.basis(here)
        strain = self._flow.strain(nodes)
        rate = lengths((basis[:, None] @ strain.reshape(*basis.shape, strain.shape[1]))[:, 0])
        values = np.ones((len(rate), 4 + self._velocity.components))  # the last counts the cells
        if self._pressure:
            values[:, :1] = self._pressure.at(here, self._pressure.basis(here))
        values[:, 1], values[:, 2] = rate, self._mu(nodes, basis, rate)
        values[:, 3:-1] = self._velocity.at(here, basis)
        sums = np.zeros((len(x), values.shape[1]))
        np.add.at(sums, here.rows, values)
        sums = total(self._comm, sums)
        return sums[:, :-1] / sums[:, -1:]

    def _mu(self, nodes: CellNodes, basis: Array, rate: Array) -> Array:
        """μ at each point's own rate. Where the law varies, it is interpolated from the nodes."""
        if self._uniform_law:
            return self._uniform_law.mu(rate)
        law = self._flow.law.at(nodes)
        # A callable may give one value on some ranks only, and is called anew each time.
        if law.uniform and not any(map(varies, self._flow.law.parameters.values())):
            self._uniform_law = law
            return law.mu(rate)
        return dots(basis, law.mu(np.repeat(rate, basis.shape[1])).reshape(basis.shape))


class _Field:
    """A Lagrange function, with the parts that are slow to look up for each point."""

    def __init__(self, function: fem.Function) -> None:
        space = function.function_space
        self.components = space.dofmap.bs
        self._element, self._dofs = space.element.basix_element, space.dofmap.list
        self._values = function.x.array.reshape(-1, self.components)

    def basis(self, here: Located) -> Array:
        """The element's functions at the points: [point, function]."""
        return self._element.tabulate(0, here.reference)[0, :, :, 0]

    def at(self, here: Located, basis: Array) -> Array:
        """The values at the points: [point, component]."""
        return (basis[:, None] @ self._values[self._dofs[here.cells]])[:, 0]


def as_probes(samples: Samples) -> list[Probe]:
    """The same figures point by point, as plain numbers."""
    rates = samples.shear_rate.tolist()
    pressures = [None] * len(rates) if samples.pressure is None else samples.pressure.tolist()
    velocities = map(tuple, samples.velocity.tolist())
    return list(map(Probe, velocities, pressures, rates, samples.viscosity.tolist()))


def locate(mesh: Mesh, *points: Sequence[float], names: Sequence[str] = ()) -> Located:
    """This rank's cells that have the points. A point that is refused is called by its name."""
    locator = Locator(mesh)
    return locator.find(locator.coordinates(points, names), names)
