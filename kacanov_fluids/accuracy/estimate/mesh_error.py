"""`mesh_error`: an estimate of the dissipation's relative error, and of where it arises.

Five things keep the discrete flow from the exact one: velocities that the elements lack, the
divergence that they allow, the quadrature, walls that are not the true ones, and cells that a yield
stress locks. They pull in different directions, so their sizes are added.
"""

from dataclasses import replace

from mpi4py import MPI

import numpy as np

from ...iteration.snapshot import Snapshot
from ...mesh.domain.domain import Domain
from ...problems.sampled_balance import SampledBalance
from ...problems.spaces import MOST_QUADRATURE_DEGREE
from ...results.levels import MeshError
from ...runtime.arrays import Array
from ...runtime.collective import total
from ...sampling.points import Quadrature
from ...sampling.surface import Surface
from .locking import hidden_dissipation
from .residual import residual_energies
from .sampled_iterate import SampledIterate
from .wall_shape import wall_errors

_MARGIN = 2  # one degree more sees only a part of the error
_NOISY = 1e4  # round-off in the unknowns leaves a residual with up to so many times its energy
_FINER = 2  # the degrees that a quadrature rule must gain to suit elements of one degree more
_LEAST_INDEX = 1e-6  # keeps 1/n finite for a flow that is all plastic
_DIGITS = 12  # of the total, so that a flow that is wholly missed has exactly 1


def estimate(now: Snapshot, domain: Domain) -> MeshError:
    """The mesh's error for this iterate. All ranks call this together."""
    last, spaces, comm = now.history[-1], now.model.spaces, now.model.comm
    coarse = SampledIterate(now, now.loads.samples).energies()
    iterate = SampledIterate(now, _on_a_finer_rule(now))
    energies = residual_energies(spaces, iterate)
    if iterate.pressure:
        divergence = iterate.fluid.vector @ spaces.kinematics.identity
        energies += iterate.points.cell_integrals(iterate.fluid.mu * divergence**2) / 2
    energies += _net_size(comm, iterate.energies() - coarse)  # the quadrature's error

    known, doubtful, guessed = wall_errors(now, domain, iterate)
    energies += known + doubtful

    if last.dissipation > now.noise:
        index, factor = _index_and_factor(now)
        energies += hidden_dissipation(now) / (factor * last.dissipation)
    else:  # at rest or rigid: rightly so, or because the mesh allows no other flow
        gain = total(comm, energies.sum())
        index, factor = 1.0, 1 / (_MARGIN * gain) if gain > _NOISY * now.noise else 0.0
    sums = total(comm, [energies.sum(), doubtful.sum(), guessed.sum()])
    whole, irreducible, faceting = factor * sums
    return MeshError(
        total=float(f"{_MARGIN * whole:.{_DIGITS}g}"),
        cells=_MARGIN * factor * energies,
        energies=energies,
        irreducible=float(_MARGIN * irreducible),
        faceting=float(faceting),
        index=index,
    )


def _on_a_finer_rule(now: Snapshot) -> SampledBalance:
    """The balance on a quadrature rule for elements of one degree more."""
    model, weight = now.model, now.model.kinematics.weight

    def finer(surface: Surface) -> Surface:
        return Surface(model.mesh, surface.facets, surface.degree + _FINER, weight)

    degree = min(model.spaces.points.degree + _FINER, MOST_QUADRATURE_DEGREE)
    points = Quadrature(model.mesh, degree, weight)
    boundaries = [replace(each, surface=finer(each.surface)) for each in model.boundaries]
    return SampledBalance(model.spaces, points, boundaries, model.source, now.loads.hydrostatic)


def _net_size(comm: MPI.Comm, errors: Array) -> Array:
    """The size of a sum of errors η of both signs, |Σ η| + √(Σ η²), shared out by |η|.

    The second term is the scatter, which a sum that cancels by chance would hide.
    """
    net, squares, gross = total(comm, [errors.sum(), errors @ errors, np.abs(errors).sum()])
    return np.abs(errors) * (abs(net) + squares**0.5) / (gross or 1)


def _index_and_factor(now: Snapshot) -> tuple[float, float]:
    """The mean flow index n = ∫ ξ′|e|² / D, and the factor from an error of E to δD/D.

    D is the dissipation. For a power law, D = (1 + n) E where velocities or flow rates are given,
    and D = -(1 + 1/n) E where loads are. The factor lies between the two, by the loads' share of
    the power. If the walls' friction lowers the mean index, that one is taken.
    """
    state, dissipation = now.state, now.history[-1].dissipation
    powers = now.weights * state.mu * state.rate**2
    stiff = state.flow_index * powers
    load_power = now.loads.load @ state.velocity
    sums = [stiff[now.fluid].sum(), stiff.sum(), powers.sum(), load_power]
    in_fluid, with_walls, power, loaded = total(now.model.comm, sums)
    index = float(max(min(in_fluid / dissipation, with_walls / power), _LEAST_INDEX))
    driven_by_loads = min(abs(loaded) / dissipation, 1)
    return index, float((1 + index) * (1 + (1 / index - 1) * driven_by_loads) / dissipation)
