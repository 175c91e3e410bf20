"""Read an XDMF mesh as DOLFINx writes it. Each rank reads only a part, so any size fits."""

from pathlib import Path
from xml.etree import ElementTree

from mpi4py import MPI

import dolfinx.mesh
import numpy as np
from dolfinx.io import XDMFFile

from ...errors import InputError
from ...runtime.arrays import Array
from ...runtime.collective import count, extent, largest, on_root
from ...runtime.text import require_file
from ..domain.domain import Domain
from ..domain.quality import new_mesh
from ..formats.contents import SHAPES
from ..formats.hdf5 import require_whole
from ..formats.xdmf import grids_in, numbers_in, shape_of
from .raw_mesh import plane_axes

_MOST_XML_BYTES = 2**30


def suits(path: Path) -> bool:
    """Whether the file has DOLFINx's layout, with its data inside or in NAME.h5."""
    require_file(path, "mesh file", _MOST_XML_BYTES)
    grids = grids_in(path)
    return (
        grids[0].get("GridType") == "Uniform"
        and bool(grids[0].get("Name"))
        and _shape(grids[0]) not in (None, "interval", "prism", "pyramid")
        and _data_files(grids) <= {path.with_suffix(".h5").name}
    )


def read(path: Path, scale: float, comm: MPI.Comm) -> Domain:
    """Read the first grid. Its first tags on facets and on cells name the groups, by number."""
    name, tagged, in_hdf5 = on_root(comm, lambda: _contents(path))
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


def _contents(path: Path) -> tuple[str, dict[int, str], bool]:
    """The mesh's grid name, that of the tags in each dimension, and whether data are in HDF5."""
    grids = grids_in(path)
    for name in _data_files(grids):
        require_whole(path.parent / name)
    # DOLFINx would fail on one rank alone.
    for item in (item for grid in grids for item in grid.iterfind(".//DataItem[@Format='XML']")):
        try:
            numbers_in(item)
        except ValueError as error:
            raise InputError(f"{path.name!r} has bad numbers: {error}. Save it again.") from error
    tagged: dict[int, str] = {}
    for grid in grids:
        if (shape := _shape(grid)) and grid.find("Attribute[@Center='Cell']") is not None:
            tagged.setdefault(SHAPES[shape][0], grid.get("Name", ""))
    return grids[0].get("Name", ""), tagged, bool(_data_files(grids))


def _shape(grid: ElementTree.Element) -> str | None:
    return shape_of(grid.findall("Topology")[0].get("TopologyType", ""))


def _data_files(grids: list[ElementTree.Element]) -> set[str]:
    items = (item for grid in grids for item in grid.iterfind(".//DataItem[@Format='HDF']"))
    return {(item.text or "").strip().rpartition(":")[0] for item in items}
