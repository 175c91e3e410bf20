"""The error that each cell makes, as an energy.

Five things keep the discrete flow from the exact one: velocities that the elements lack, the
divergence that they allow, the quadrature, walls that are not the true ones, and cells that a yield
stress locks. They pull in different directions, so their sizes are added.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...iteration.snapshot import Snapshot
from ...mesh.domain.domain import Domain
from ...problems.inflow import GivenFlow
from ...problems.sampled_balance import SampledBalance
from ...problems.spaces import MOST_QUADRATURE_DEGREE
from ...runtime.arrays import Array
from ...runtime.collective import total
from ...sampling.points import Quadrature
from .kinks import kink_factors
from .locking import hidden_dissipation
from .missed_pressure import missed_pressure_work
from .net_size import net_size
from .residual import residual_energies
from .sampled_iterate import SampledIterate
from .wall_shape import WallErrors

_NOISY = 1e4  # round-off in the unknowns leaves a residual with up to so many times its energy
_FINEST = 25  # the degree of a rule that checks the flow of a given profile
_FINER = 2  # the degrees that a quadrature rule must gain to suit elements of one degree more


class Sums(NamedTuple):
    """The errors of all cells on all ranks, by their cause."""

    energies: float
    walls: float
    hidden: float


class CellErrors:
    """The errors of an iterate, in arrays over the owned cells. All ranks make them together.

    Attributes:
        energies: Those of the elements and of their quadrature.
        walls: Those of the walls' shape.
        hidden: The dissipation that locking hides.
        inflow: The share of the given velocities' flow that their quadrature may miss.
        is_rigid: Whether the fluid is rightly at rest or rigid, and not for want of cells.
    """

    def __init__(self, now: Snapshot, domain: Domain) -> None:
        spaces, comm = now.model.spaces, now.model.comm
        coarse = SampledIterate(now, now.loads.samples).energies()
        iterate = SampledIterate(now, _on_a_finer_rule(now))
        energies = residual_energies(spaces, iterate)
        if iterate.pressure:
            divergence = iterate.fluid.vector @ spaces.kinematics.identity
            squares = iterate.points.cell_integrals(iterate.fluid.mu * divergence**2) / 2
            work = missed_pressure_work(iterate.points, iterate.pressure, divergence)
            energies += np.maximum(squares, net_size(comm, work))
        # The quadrature's error, of which a finer rule sees only about half.
        energies += 2 * net_size(comm, iterate.energies() - coarse)
        energies *= kink_factors(now)
        self.energies, self.walls = energies, WallErrors(now, domain, iterate)
        self.inflow = float(total(comm, (missed := _missed_inflow(now)).sum()))
        energies += missed * now.history[-1].dissipation  # so that such a facet is cut
        self.hidden, self.is_rigid = np.zeros_like(energies), False
        if now.history[-1].dissipation > now.noise:
            self.hidden = hidden_dissipation(now)
        elif total(comm, energies.sum()) <= _NOISY * now.noise:
            energies[:], self.is_rigid = 0, True
        sums = [each.sum() for each in (energies, self.walls.energies, self.hidden)]
        self.sums = Sums(*total(comm, sums).tolist())


def _on_a_finer_rule(now: Snapshot) -> SampledBalance:
    """The balance on a quadrature rule for elements of one degree more."""
    model, weight = now.model, now.model.kinematics.weight
    degree = min(model.spaces.points.degree + _FINER, MOST_QUADRATURE_DEGREE)
    points = Quadrature(model.mesh, degree, weight)
    boundaries = [
        replace(b, surface=b.surface.with_degree(b.surface.degree + _FINER))
        for b in model.boundaries
    ]
    balance = SampledBalance(model.spaces, points, boundaries, model.source, now.loads.hydrostatic)
    return balance.with_inertia(now.loads.inertia) if now.loads.inertia else balance


def _missed_inflow(now: Snapshot) -> Array:
    """Each cell's share of it: round-off, unless a profile has a kink or a jump inside a facet."""
    spaces, shares = now.model.spaces, np.zeros(len(now.model.spaces.points.cells))
    for boundary in (each for each in now.model.boundaries if each.role.moves):
        usual, finer = GivenFlow(spaces, boundary), GivenFlow(spaces, boundary, _FINEST)
        missed = np.abs(finer.by_facet - usual.by_facet) / (usual.swept or 1)
        np.add.at(shares, boundary.surface.cells, missed)
    return shares
