"""What goes into a loop, a `Start`, and what comes out of it, a `Snapshot`.

Results, estimates, finer meshes and checkpoints know nothing else of the loop. Both hold the flow
as fields by name, so whoever stores or carries them need not know which there are.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
from dolfinx import fem

from ..laws.viscosity import Viscosity
from ..problems.loads import Loads
from ..problems.materials import Materials
from ..problems.model import Model
from ..problems.weak_form import WeakForm
from ..runtime.arrays import Array
from ..transport.heat_balance import Temperatures
from .rows import Row
from .state import State


@dataclass(frozen=True)
class Start:
    """Where the loop starts: a guess, a run that was broken off, or a coarser mesh's solution.

    Attributes:
        fields: The "velocity", and any others that are known, as their Functions' arrays.
        multipliers: Those of flow rates, resistances and free rigid motions, if they are known.
        stress: The stress that the last step predicted, (fluid's points, tensor_size).
        min_shear_rate: The default cut-off that the run had found.
        history: The rows of the steps so far.
        from_coarser_mesh: If so, or scaled from a similar flow, the start is near the solution, and
            its pressure and multipliers are the excess over the hydrostatic pressure.
        inertia_share: How much of the density acts in it, if the fluid has inertia.
    """

    fields: Mapping[str, Array]
    multipliers: tuple[float, ...] = ()
    stress: Array | None = None
    min_shear_rate: float | None = None
    history: list[Row] = field(default_factory=list)
    from_coarser_mesh: bool = False
    inertia_share: float = 1.0


@dataclass(frozen=True, eq=False)
class Snapshot:
    """An iterate with its problem. It holds no matrix, and later steps leave it alone.

    Attributes:
        materials: The laws of the fluid and of the walls, with the cut-off that is in use.
        viscosity: These laws at the points of the `Equations`, which have these `weights`.
        state: The iterate at those points. The first of them are the `fluid`'s.
        stress: The stress there that balances the load: the last step's prediction, or else μ e.
        fields: The "velocity", and the "pressure" and the "temperature" if there are any.
        multipliers: Those of the flow rates, the resistances and the free rigid motions.
        excess_fields: The `fields` less the hydrostatic pressure. So are `excess_multipliers`.
        noise: Energies up to this are round-off.
        history: A row for each step so far.
        forms: Gives the problem in UFL, in terms of these `fields`.
        temperatures: With heat, those of the last sweep, once there has been one.
    """

    model: Model
    loads: Loads
    materials: Materials
    viscosity: Viscosity
    weights: Array
    state: State
    stress: Array
    fields: Mapping[str, fem.Function]
    multipliers: tuple[float, ...]
    excess_fields: Mapping[str, fem.Function]
    excess_multipliers: tuple[float, ...]
    noise: float
    history: list[Row]
    method: str
    linear_solver: str
    forms: Callable[[], WeakForm]
    temperatures: Temperatures | None = None

    @property
    def fluid(self) -> slice:
        """The points that have the fluid's viscosity."""
        return slice(len(self.model.spaces.points))

    @property
    def inertia_share(self) -> float:
        """How much of the density acts. It is 1 for a fluid that has no inertia."""
        if not self.model.source.inertia:
            return 1.0
        return self.loads.inertia.share if self.loads.inertia else 0.0

    @property
    def fluid_state(self) -> State:
        """The iterate at the fluid's points alone."""
        return self.state.at(self.fluid)

    def by_cell(self, density: Array) -> Array:
        """The integral over each owned cell, with its sliding walls, of values at all points."""
        points, on_walls = self.model.spaces.points, self.loads.friction_points.cells
        inside = np.resize(points.cells.repeat(len(points.rule[1])), len(density) - len(on_walls))
        return np.bincount(np.append(inside, on_walls), self.weights * density, len(points.cells))

    @property
    def driving_pressures(self) -> dict[str, float]:
        """The excess pressure of each given flow rate or resistance, by its boundary's name."""
        names = [rate.name for rate in self.loads.flow_rates]
        return dict(zip(names, self.excess_multipliers, strict=False))
