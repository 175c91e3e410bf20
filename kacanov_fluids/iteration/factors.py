"""The contraction factors of plain Kačanov steps. All but q_S are Heid and Süli's."""

from mpi4py import MPI

import numpy as np

from ..laws.viscosity import Viscosity
from ..runtime.arrays import Array, lengths
from ..runtime.collective import total
from .state import State


def computable(comm: MPI.Comm, state: State) -> float:
    """q_A = 1 - ¼ ess inf ξ′/μ."""
    return _factor(comm, state.flow_index)


def sharp(q_A: float) -> float:
    """q_S = (1 - ess inf ξ′/μ)², which bounds the contraction only asymptotically."""
    return (4 * q_A - 3) ** 2


def worst_case(comm: MPI.Comm, m_mu: float, M_mu: float) -> float:
    """q_W = 1 - ¼ m_μ/M_μ, from each rank's constants."""
    return float(1 - total(comm, m_mu, MPI.MIN) / total(comm, M_mu, MPI.MAX) / 4)


def heuristic(energies: list[float]) -> float:
    """q_H: the ratio of the last two changes in the energy, at most 1."""
    if len(energies) < 3:
        return np.nan
    return float(np.minimum(1, ratio(energies[-1] - energies[-2], energies[-2] - energies[-3])))


def pointwise(
    comm: MPI.Comm, viscosity: Viscosity, state: State, exact_strain_rate: Array
) -> float:
    """q(n): as q_A, with the least ξ′ over the rates within |e - e*| of |e*|."""
    middle, reach = lengths(exact_strain_rate), lengths(state.strain_rate - exact_strain_rate)
    return _factor(comm, viscosity.least_stiffness(middle - reach, middle + reach) / state.mu)


def ratio(now: float, before: float) -> float:
    """now / before, or NaN once round-off has changed a sign."""
    return now / before if before != 0 and now / before >= 0 else np.nan


def _factor(comm: MPI.Comm, flow_indices: Array) -> float:
    return float(1 - total(comm, flow_indices.min(initial=1), MPI.MIN) / 4)
