"""The constraints with Lagrange multipliers: continuity, flow rates and free rigid motions."""

import numpy as np
import scipy.sparse

from ..linear.matrices import distribute
from ..runtime.arrays import Sparse
from ..runtime.collective import total
from .conditions import Slip
from .loads import Loads
from .model import Model


class Balance:
    """The constraints Gᵀx + `offset` = 0 on the free velocities x.

    G has a column for each pressure. The last rank has further ones: one for each given flow rate,
    and then one for each free rigid motion, which fixes the velocity's part along it at zero.

    Attributes:
        divergence: Gᵀ as a PETSc matrix, or None if there is no constraint.
        offset: This rank's entries. They come from the Dirichlet data and the given flow rates.
        null: For an enclosed flow, this rank's part of the null vector of G; else None.
    """

    def __init__(self, model: Model, loads: Loads) -> None:
        comm, forms, pressures = model.comm, model.forms, model.pressures
        subspace = model.constraints.subspace
        fields = [loads.motions.at(forms.points.x, motion) for motion in loads.free_motions]
        further = [(rate.functional, rate.outflow) for rate in loads.flow_rates]
        further += [(forms.force_work(field), 0.0) for field in fields]
        self.divergence, self.offset, self.null = None, np.zeros(0), None
        if pressures is None and not further:
            return

        columns = [scipy.sparse.csr_array(functional[:, None]) for functional, _ in further]
        numbers = np.zeros(0, dtype=int)
        if pressures:
            columns.insert(0, _pressure_columns(model))
            numbers, self.offset = pressures.numbers, pressures.reduce(columns[0].T @ loads.lift)
        owned = len(self.offset)
        mine = slice(None if comm.rank == comm.size - 1 else 0)  # of the further columns
        given = total(comm, [functional @ loads.lift for functional, _ in further])
        self.offset = np.append(self.offset, (given - [value for _, value in further])[mine])

        local = scipy.sparse.hstack(columns, format="csr") if len(columns) > 1 else columns[0]
        if subspace.confined.any():
            local = subspace.projector @ local
        numbers = np.append(numbers, comm.allreduce(owned) + np.arange(len(further)))
        sizes = (len(self.offset), subspace.size)
        self.divergence = distribute(comm, local.T.tocsr(), numbers, subspace.dofs, sizes)
        if loads.enclosed:  # a constant added to the pressure, inside and at the inlets
            is_inlet = np.arange(len(further)) < len(loads.flow_rates)
            self.null = np.append(np.ones(owned), is_inlet[mine])


def _pressure_columns(model: Model) -> Sparse:
    """The unassembled matrix of -∫ p div v, plus ∮ p v·n over sliding walls.

    The second term vanishes as the mesh is refined. With it, the discrete mass balance has no
    flow through such a wall at all, even where a node's normal cannot conserve mass.
    """
    forms, dim = model.forms, model.mesh.topology.dim
    columns = forms.gradient().tocsr()
    for surface in (b.surface for b in model.boundaries if isinstance(b.condition, Slip)):
        velocity = scipy.sparse.kron(surface.trace(forms.space), np.eye(dim))
        pressure = surface.trace(forms.pressure_space)[np.repeat(np.arange(len(surface)), dim)]
        columns = columns + velocity.T @ pressure.multiply(surface.areas.reshape(-1, 1))
    return columns.tocsr()
