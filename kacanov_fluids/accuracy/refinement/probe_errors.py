"""The errors at a probe that the estimate in its own cell implies."""

from collections.abc import Sequence

import numpy as np

from ...iteration.snapshot import Snapshot
from ...results.levels import Figures, MeshError
from ...results.probes import locate
from ...runtime.arrays import TINY
from ...runtime.collective import largest
from ...runtime.versions import cell_nodes


def probe_errors(now: Snapshot, error: MeshError, point: Sequence[float]) -> Figures:
    """Absolute errors of the velocity, pressure, shear rate and viscosity at a point.

    The cell's error in energy is taken as ½ n μ |δe|² times its volume, where n is the local flow
    index. The error δe of the strain rate then gives the others.
    """
    spaces, state = now.model.spaces, now.fluid_state
    cells, points = locate(spaces.mesh, point).cells, spaces.points
    volume = points.cell_integrals(1)[cells]
    mu, rate, flow_index = (
        points.cell_integrals(values)[cells] / volume
        for values in (state.mu, state.rate, state.flow_index)
    )
    stiffness = np.maximum(flow_index, error.index) * mu
    rate_error = np.sqrt(2 * error.energies[cells] / (stiffness * volume))
    x = spaces.mesh.geometry.x[cell_nodes(spaces.mesh)[cells]]
    node_spacing = np.linalg.norm(np.ptp(x, axis=1), axis=1) / (2 * spaces.degree)
    found = {
        "velocity": rate_error * node_spacing / 2,
        "pressure": mu * rate_error,
        "shear_rate": 2 * rate_error,
        "viscosity": mu * np.minimum(rate_error / np.maximum(rate, TINY), 1),
    }
    return Figures({key: largest(spaces.mesh.comm, values) for key, values in found.items()})
