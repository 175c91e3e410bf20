"""The constraints with Lagrange multipliers: continuity, flow rates and free rigid motions."""

from typing import Any

import numpy as np
import scipy.sparse

from ..linear.matrices import distribute
from ..runtime.arrays import TINY, Sparse
from ..runtime.collective import total
from . import balance
from .integrand import Integrand
from .loads import Loads
from .model import Model

_FEW = 200  # multipliers, up to which a dense eigenvalue problem costs next to nothing
_ROUND_OFF = 1e-26  # of a squared force: what is left of one that should cancel


class Multipliers:
    """The constraints Gᵀx + `offset` = C λ on the free velocities x and the multipliers λ.

    G has a column for each pressure. The last rank has further ones: one for each given flow rate
    or resistance, and then one for each free rigid motion, which fixes the velocity's part along it
    at zero.

    Attributes:
        divergence: Gᵀ as a PETSc matrix, or None if there is no constraint.
        offset: This rank's entries. They come from the Dirichlet data and the given flow rates.
        compliance: This rank's part of the diagonal matrix C, which is 0 but for the resistances.
        null: For a confined flow, this rank's part of the null vector of G; else None.
        warnings: That the mesh leaves some pressures undetermined, if it does.
    """

    def __init__(self, model: Model, loads: Loads) -> None:
        comm, spaces, pressures = model.comm, model.spaces, model.free_pressures
        subspace = model.constraints.subspace
        fields = [loads.motions.at(spaces.points.x, motion) for motion in loads.free_motions]
        further = [(rate.functional, rate.outflow) for rate in loads.flow_rates]
        further += [(spaces.force_work(field), 0.0) for field in fields]
        self.divergence, self.offset, self.null = None, np.zeros(0), None
        self.compliance = np.zeros(0)
        self.warnings: list[str] = []
        if pressures is None and not further:
            return

        columns = [scipy.sparse.csr_array(functional[:, None]) for functional, _ in further]
        numbers = np.zeros(0, dtype=int)
        if pressures:
            columns.insert(0, pressure_columns(model))
            numbers, self.offset = pressures.numbers, pressures.reduce(columns[0].T @ loads.lift)
        owned = len(self.offset)
        mine = slice(None if comm.rank == comm.size - 1 else 0)  # of the further columns
        given = total(comm, [functional @ loads.lift for functional, _ in further])
        self.offset = np.append(self.offset, (given - [value for _, value in further])[mine])
        conductances = [rate.conductance for rate in loads.flow_rates] + [0.0] * len(fields)
        self.compliance = np.append(np.zeros(owned), conductances[mine])

        local = scipy.sparse.hstack(columns, format="csr") if len(columns) > 1 else columns[0]
        if subspace.confined.any():
            local = subspace.projector @ local
        numbers = np.append(numbers, comm.allreduce(owned) + np.arange(len(further)))
        sizes = (len(self.offset), subspace.size)
        self.divergence = distribute(comm, local.T.tocsr(), numbers, subspace.dofs, sizes)
        if loads.confined:  # a constant added to the pressure, inside and at the inlets
            is_inlet = np.arange(len(further)) < len(loads.flow_rates)
            self.null = np.append(np.ones(owned), is_inlet[mine])
        if pressures and _idle_multipliers(self.divergence) > loads.confined:
            self.warnings.append(
                "The mesh has too few velocities to determine the pressure, so the pressures and"
                " the forces may be far off, and the flow may be locked. Refine the mesh."
            )


def _idle_multipliers(divergence: Any) -> int:
    """At least so many independent multipliers exert no force. For a few, the count is exact."""
    (rows, columns), comm = divergence.getSize(), divergence.comm.tompi4py()
    if rows > _FEW:
        return max(rows - columns, 0)
    starts, indices, values = divergence.getValuesCSR()
    mine = scipy.sparse.csr_array((values, indices, starts), (len(starts) - 1, columns))
    whole = scipy.sparse.vstack(comm.allgather(mine))
    gram = (whole @ whole.T).toarray()
    sizes = np.sqrt(np.maximum(gram.diagonal(), _ROUND_OFF * gram.diagonal().max()) + TINY)
    return int((np.linalg.eigvalsh(gram / np.outer(sizes, sizes)) < _ROUND_OFF**0.5).sum())


def pressure_columns(model: Model) -> Sparse:
    """The unassembled matrix of minus the pressure's power, in the fluid and on sliding walls."""
    spaces, block = model.spaces, model.spaces.kinematics.block
    columns = spaces.gradient().tocsr()
    for surface in (boundary.surface for boundary in model.boundaries if boundary.role.slides):
        wall = Integrand(spaces.kinematics, p=np.ones(len(surface)), n=surface.normals)
        forces = surface.weights[:, None] * wall.conjugates(balance.pressure_on_wall)["u"]
        velocity = scipy.sparse.kron(surface.trace(spaces.velocities), np.eye(block))
        pressure = surface.trace(spaces.pressures)[np.repeat(np.arange(len(surface)), block)]
        columns = columns - velocity.T @ pressure.multiply(forces.reshape(-1, 1))
    return columns.tocsr()
