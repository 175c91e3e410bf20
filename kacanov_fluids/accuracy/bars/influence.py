"""What each cell's error does to a smooth figure: the residual, weighted by the figure's adjoint z.

A figure's error is the product of the flow's error and its adjoint's. The mesh finds both hard in
the same places, so in a cell the adjoint's error is about ρ times the flow's, where ρ is how much
faster the adjoint shears. Where the adjoint has troubles of its own, its divergence shows them.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...iteration.adjoint import Adjoints
from ...iteration.snapshot import Snapshot
from ...problems.goal import Goal
from ...runtime.arrays import TINY, Array, dots, lengths
from ...runtime.collective import total
from ..estimate.cell_errors import CellErrors
from .figures import Figure

RTOL = 0.15  # an adjoint is only a weight, so one digit will do
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Influence:
    """The errors of one kind of figure. Their sizes are added, so none cancels another.

    Attributes:
        weights: For each owned cell, the figure's error for each unit of the cell's energy error.
        elements: The error that the elements make in each cell. `far` is their sum.
        walls: The error that the walls' shape makes. No refinement removes its `doubtful` part.
        norm: The adjoint's, so that a flow whose energy is δE too high is off by `norm` √(2 δE).
        work: ∫ |τ||e(z)|, which is the figure's change if the fluid were softer by its own stress.
        thermal: The share of `far` that the temperature's elements make.
    """

    weights: Array
    elements: Array
    far: float
    walls: float
    doubtful: float
    work: float
    norm: float
    thermal: float = 0.0


class Influences:
    """Solves for adjoints at one iterate. All ranks call its methods together."""

    # With heat: the temperature, and about its error, at some nodes of each owned cell.
    warming: tuple[Array, Array] | None = None

    def __init__(self, now: Snapshot, adjoints: Adjoints, errors: CellErrors) -> None:
        self._now, self._adjoints, self._errors = now, adjoints, errors
        self._stresses = now.state.mu * now.state.rate
        powers = self._stresses * now.state.rate
        self._powers = now.by_cell(powers)
        self._indices = now.by_cell(now.state.flow_index * powers) / (self._powers + TINY)

    def on(self, figures: Sequence[Figure]) -> Influence:
        """The influence on some figures of one kind, by a single adjoint for their weighted sum."""
        rates = self._adjoints.rates(self._adjoints.solve(self._goal(figures), RTOL))
        return self._of_the_adjoint(rates, figures[0].kind, self._compression(rates))

    def _goal(self, figures: Sequence[Figure]) -> Goal:
        goal = Goal()
        for number, figure in enumerate(figures):
            assert figure.quantity.derivative is not None
            weigh = _chirp if figure.quantity.is_series else _unlike_weights
            weights = weigh(number, figure.value.size)
            goal += figure.quantity.derivative(self._now, figure.source, weights)
        return goal

    def _of_the_adjoint(self, rates: Array, kind: str, compression: Array | float) -> Influence:
        now, errors = self._now, self._errors.energies
        ratios = np.sqrt(
            now.by_cell(now.state.mu * dots(rates, rates)) / (self._powers + errors + TINY)
        )
        if kind == "dissipation":  # a cell's own error counts, even if nothing moves
            ratios = np.maximum(ratios, 1)
        weights = (1 + self._indices) * ratios  # a power law dissipates 1 + n times its energy
        elements = np.maximum(weights * errors, 2 * np.sqrt(errors * compression))
        works = now.by_cell(self._stresses * lengths(rates))
        if kind != "dissipation":  # in a plug μ is vast, but the stress can only flip
            elements = np.minimum(elements, 2 * works)
        shape = self._errors.walls
        sums = [elements.sum(), weights @ shape.energies, weights @ shape.doubtful, works.sum()]
        far, walls, doubtful, work = total(now.model.comm, sums).tolist()
        norm = self._adjoints.squared_norm(rates) ** 0.5
        return Influence(weights, elements, far, walls, doubtful, work, norm)

    def _compression(self, rates: Array) -> Array | float:
        """½ ∫ μ (div z)² in each cell."""
        now, kinematics = self._now, self._now.model.kinematics
        if not kinematics.incompressible:
            return 0.0
        divergence = rates[now.fluid] @ kinematics.identity
        return now.model.spaces.points.cell_integrals(now.fluid_state.mu * divergence**2) / 2


def _chirp(number: int, count: int) -> Array:
    """Weights for a series, whose sum's adjoint is as strong as that of any one of its figures.

    One figure has all wavelengths in it: the long ones reach far into the flow, and the short ones
    stay near. A wave that grows ever shorter has them too, and has a part at every figure.
    """
    wave = np.cos(np.pi * (np.arange(count) + 0.5) ** 2 / (2 * count))
    return np.asarray(_unlike_weights(number, 1) * 2 * wave / count**0.5)


def _unlike_weights(number: int, components: int) -> Array:
    """Weights for a figure's components, from ½ to 1 in size.

    All flow rates add up to 0, and all forces to the load. So the weights must differ, or the sum's
    adjoint would vanish. They alternate in sign, and no two are of one size.
    """
    places = np.arange(components)
    return (-1.0) ** (number + places) / (1 + _GOLDEN * (number * components + places) % 1)
