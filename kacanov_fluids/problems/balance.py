"""The constraints that have multipliers: the mass balance, flow rates and free rigid motions."""

import numpy as np
import scipy.sparse

from ..linear.matrices import distribute
from ..runtime.arrays import Sparse
from ..runtime.collective import total
from .conditions import Slip
from .loads import Loads
from .model import Model


class Balance:
    """Gᵀx + `offset` = 0 for the free velocities x, where Gᵀ is the PETSc matrix `divergence`.

    G has a column for each pressure. The last rank has further ones: first the flow rates, then
    the rigid motions. `null` holds multipliers that exert no force, if there are such.
    """

    def __init__(self, model: Model, loads: Loads) -> None:
        comm, forms, pressures = model.comm, model.forms, model.pressures
        subspace = model.constraints.subspace
        motions = [loads.motions.at(forms.points.x, mixture) for mixture in loads.free_motions]
        further = [(rate.functional, rate.outflow) for rate in loads.flow_rates]
        further += [(forms.force_work(motion), 0.0) for motion in motions]
        self.divergence, self.offset, self.null = None, np.zeros(0), None
        if pressures is None and not further:
            return

        columns = [scipy.sparse.csr_array(shares[:, None]) for shares, _ in further]
        numbers = np.zeros(0, dtype=int)
        if pressures:
            columns.insert(0, _pressure_columns(model))
            numbers, self.offset = pressures.numbers, pressures.reduce(columns[0].T @ loads.lift)
        owned, mine = len(self.offset), slice(None if comm.rank == comm.size - 1 else 0)
        given = total(comm, [shares @ loads.lift for shares, _ in further])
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
    """-∫ p div v, plus ∫ p v·n over sliding walls.

    The second term vanishes as the mesh is refined. With it, the discrete mass balance has no
    flow through such a wall at all, even where a node's normal cannot conserve mass.
    """
    forms, columns, dim = model.forms, model.forms.gradient.tocsr(), model.mesh.topology.dim
    for surface in (b.surface for b in model.boundaries if isinstance(b.condition, Slip)):
        velocity = scipy.sparse.kron(surface.trace(forms.space), np.eye(dim))
        pressure = surface.trace(forms.pressure_space)[np.repeat(np.arange(len(surface)), dim)]
        columns = columns + velocity.T @ pressure.multiply(surface.areas.reshape(-1, 1))
    return columns.tocsr()
