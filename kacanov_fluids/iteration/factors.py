"""The factors by which a plain Kačanov step contracts the energy error E(uⁿ) - E(u*).

The numbers are those of Heid and Süli's preprint. All factors but q_S are theirs.
"""

from mpi4py import MPI

import numpy as np

from ..laws.viscosity import Viscosity
from ..runtime.arrays import Array, lengths
from ..runtime.collective import total
from .state import State


def q_n(comm: MPI.Comm, viscosity: Viscosity, state: State, exact_strain_rate: Array) -> float:
    """q(n) of Theorem 3.2, (25), which bounds the next step's contraction.

    It is 1 - ¼ ess inf ξ′/μ, with the least ξ′ over the rates within |e - e*| of |e*|. So it needs
    the solution's strain rate e*, (points, tensor_size).
    """
    middle, reach = lengths(exact_strain_rate), lengths(state.strain_rate - exact_strain_rate)
    return _factor(comm, viscosity.least_stiffness(middle - reach, middle + reach) / state.mu)


def q_W(comm: MPI.Comm, m_mu: float, M_mu: float) -> float:
    """q_W = 1 - ¼ m_μ/M_μ of Remark 3.3 and (42), from each rank's constants of (A2)."""
    return float(1 - total(comm, m_mu, MPI.MIN) / total(comm, M_mu, MPI.MAX) / 4)


def q_A(comm: MPI.Comm, state: State) -> float:
    """q_A = 1 - ¼ ess inf ξ′/μ of Theorem 3.4, (33): a bound up to terms of higher order."""
    return _factor(comm, state.flow_index)


def q_S(computable: float) -> float:
    """q_S = (1 - ess inf ξ′/μ)² = (4 q_A - 3)², which bounds the contraction in the limit."""
    return (4 * computable - 3) ** 2


def q_H(energies: list[float]) -> float:
    """q_H of (43): the ratio of the last two changes in the energy, at most 1."""
    if len(energies) < 3:
        return np.nan
    return float(np.minimum(1, ratio(energies[-1] - energies[-2], energies[-2] - energies[-3])))


def ratio(now: float, before: float) -> float:
    """A ratio of two errors, such as q_E of (40). It is NaN once round-off has changed a sign."""
    return now / before if before != 0 and now / before >= 0 else np.nan


def _factor(comm: MPI.Comm, flow_indices: Array) -> float:
    return float(1 - total(comm, flow_indices.min(initial=1), MPI.MIN) / 4)
