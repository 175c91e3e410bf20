"""Read an XDMF mesh as DOLFINx writes it. Each rank reads only a part, so any size fits."""

from pathlib import Path

from mpi4py import MPI

import dolfinx.mesh
import numpy as np
from dolfinx.io import XDMFFile

from ...errors import InputError
from ...runtime.arrays import Array
from ...runtime.collective import count, extent, largest, on_root
from ..domain.domain import Domain
from ..domain.quality import new_mesh
from ..formats.xdmf import dolfinx_layout
from .raw_mesh import plane_axes


def read_in_parts(path: Path, scale: float, comm: MPI.Comm) -> Domain | None:
    """Read the first grid, or return None if the file does not have DOLFINx's layout.

    Its first tags on facets and on cells name the groups, by number.
    """
    if (layout := on_root(comm, lambda: dolfinx_layout(path))) is None:
        return None
    name, tagged, in_hdf5 = layout
    encoding = XDMFFile.Encoding.HDF5 if in_hdf5 else XDMFFile.Encoding.ASCII
    try:
        with XDMFFile(comm, path, "r", encoding) as file:
            cell, order = file.read_cell_type(name)
            cells, x = file.read_topology_data(name), file.read_geometry_data(name)
            dim = dolfinx.mesh.cell_dim(cell)
            _require_nodes(comm, cells, x, path)
            axes = plane_axes(np.ptp(extent(comm, x), axis=0), dim, repr(path.name))
            mesh = new_mesh(comm, cell.name, order, cells, scale * x[:, axes])
            mesh.topology.create_connectivity(dim - 1, dim)
            facet_tags, cell_tags = (
                file.read_meshtags(mesh, tagged[k]) if k in tagged else None for k in (dim - 1, dim)
            )
    except RuntimeError as error:
        raise InputError(
            f"{path.name!r} cannot be read: {error} Write it again with DOLFINx's XDMFFile."
        ) from error
    return Domain(mesh, facet_tags=facet_tags, cell_tags=cell_tags)


def _require_nodes(comm: MPI.Comm, cells: Array, x: Array, path: Path) -> None:
    """Refuse coordinates that are not finite, and cells whose nodes no rank has."""
    if comm.allreduce(not np.isfinite(x).all(), MPI.LOR):
        raise InputError(f"{path.name!r} has coordinates that are NaN or infinite.")
    if largest(comm, -cells) > 0 or largest(comm, cells) >= count(comm, x):
        raise InputError(f"{path.name!r} has cells whose nodes do not exist. Save it again.")
