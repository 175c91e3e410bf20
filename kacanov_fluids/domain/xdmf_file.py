"""Read an XDMF mesh with its tags. Each rank reads a part."""

from pathlib import Path
from xml.etree import ElementTree

from mpi4py import MPI

import dolfinx.mesh
import numpy as np
from dolfinx.io import XDMFFile

from ..errors import InputError
from ..runtime.collective import largest, on_root
from ..runtime.text import require_file
from .domain import Domain
from .quality import new_mesh

_DIMENSIONS = {"polyl": 1, "edge_": 1, "trian": 2, "quadr": 2, "tetra": 3, "hexah": 3}


def read(path: Path, scale: float, comm: MPI.Comm) -> Domain:
    """The first grid is the mesh. The first tags on facets and on cells give names, by number."""
    name, tagged, in_hdf5 = on_root(comm, lambda: _contents(path))
    encoding = XDMFFile.Encoding.HDF5 if in_hdf5 else XDMFFile.Encoding.ASCII
    try:
        with XDMFFile(comm, path, "r", encoding) as file:
            cell, order = file.read_cell_type(name)
            cells, x = file.read_topology_data(name), file.read_geometry_data(name)
            dim = dolfinx.mesh.cell_dim(cell)
            height = largest(comm, x[:, dim:]) + largest(comm, -x[:, dim:])
            if dim < 2 or height > 1e-9 * largest(comm, np.abs(x)):
                raise InputError(f"{path.name!r} has no cells in the x–y plane or in a volume.")
            if not largest(comm, ~np.isfinite(x) * 1.0) <= 0:
                raise InputError(f"{path.name!r} has coordinates that are NaN or infinite.")
            if largest(comm, -cells) > 0 or largest(comm, cells) >= comm.allreduce(len(x)):
                raise InputError(
                    f"{path.name!r} has cells whose nodes do not exist. Save it again."
                )
            mesh = new_mesh(comm, cell.name, order, cells, scale * x[:, :dim])
            mesh.topology.create_connectivity(dim - 1, dim)
            facet_tags, cell_tags = (
                file.read_meshtags(mesh, tagged[k]) if k in tagged else None for k in (dim - 1, dim)
            )
    except RuntimeError as error:
        raise InputError(
            f"{path.name!r} cannot be read: {error} Write it again with DOLFINx's XDMFFile."
        ) from error
    return Domain(mesh, facet_tags=facet_tags, cell_tags=cell_tags)


def _contents(path: Path) -> tuple[str, dict[int, str], bool]:
    """The mesh's grid, the grid with tags in each dimension, and whether the data are in HDF5."""
    require_file(path, "mesh file", 2**30)
    try:
        root = ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(
            f"{path.name!r} is cut off, or is no XDMF file: {error}. Copy or save it again."
        ) from error
    grids = [grid for grid in root.findall("Domain/Grid") if grid.find("Topology") is not None]
    if not grids or not grids[0].get("Name"):
        raise InputError(f"{path.name!r} has no named grid. Write it with DOLFINx's XDMFFile.")
    items = (item for grid in grids for item in grid.iterfind(".//DataItem[@Format='HDF']"))
    heavy = {(item.text or "").strip().rpartition(":")[0] for item in items}
    if heavy - {path.with_suffix(".h5").name}:
        raise InputError(
            f"{path.name!r} keeps its data in {', '.join(map(repr, heavy))}, but DOLFINx looks"
            " for them under the same name with .h5. Give the file back its first name."
        )
    for name in heavy:
        _require_whole(path.parent / name)
    for item in root.iterfind(".//DataItem[@Format='XML']"):  # DOLFINx would fail on one rank alone
        try:
            numbers = np.array((item.text or "").split(), dtype=float)
            numbers.reshape([int(size) for size in item.get("Dimensions", "-1").split()])
        except ValueError as error:
            raise InputError(f"{path.name!r} has bad numbers: {error}. Save it again.") from error
    tagged: dict[int, str] = {}
    for grid in grids:
        if grid.find("Attribute[@Center='Cell']") is not None:
            shape = grid.findall("Topology")[0].get("TopologyType", "")
            tagged.setdefault(_DIMENSIONS.get(shape.lower()[:5], 0), grid.get("Name", ""))
    return grids[0].get("Name", ""), tagged, bool(heavy)


def _require_whole(path: Path) -> None:
    """HDF5 would print pages about a cut-off file. Its superblock says how long it should be."""
    require_file(path, "mesh's data file", 2**60)
    with path.open("rb") as file:
        start = file.read(64).ljust(64, b"\xff")
    at = {0: 40, 1: 44}.get(start[8], 28)
    length = int.from_bytes(start[at : at + 8], "little")
    if start[:4] != b"\x89HDF" or length > path.stat().st_size:
        raise InputError(f"{path.name!r} is cut off, or is no HDF5 file. Copy or save it again.")
