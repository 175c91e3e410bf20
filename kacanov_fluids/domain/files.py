"""`read_mesh`: a domain from a Gmsh or XDMF file."""

from collections.abc import Sequence
from numbers import Integral, Real
from os import PathLike
from pathlib import Path

from mpi4py import MPI

import basix
import dolfinx.mesh
import numpy as np

from ..errors import InputError
from ..runtime.arrays import Array, positions
from ..runtime.collective import ask, count, together
from ..runtime.warning import warn
from . import gmsh_file, xdmf_file
from .derived import refined, restricted
from .domain import Domain
from .patches import true_shape
from .quality import new_mesh


def read_mesh(
    path: str | PathLike[str],
    *,
    scale: float = 1.0,
    regions: Sequence[str | int] | None = None,
    refine: int = 0,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """Read a .msh or .xdmf file, or mesh a .geo file. Its groups name boundaries and regions.

    Coordinates are multiplied by `scale`, and only the cells of `regions` are kept. Once the mesh
    is distributed, each cell is halved `refine` times in every direction.
    """
    path = Path(path)
    if not isinstance(scale, Real) or not 1e-30 <= float(scale) <= 1e30:
        raise InputError(
            f"scale must be a positive number, such as 1e-3 for millimetres, not {scale!r}."
        )
    if not isinstance(refine, Integral) or refine < 0:
        raise InputError(f"refine must be a whole number of 0 or more, not {refine!r}.")
    regions = [regions] if isinstance(regions, str | int) else regions
    if regions is not None and not len(regions):
        raise InputError("regions is empty. Name at least one, or leave it out to keep all cells.")
    if path.suffix.lower() in (".geo", ".msh"):
        domain = _from_gmsh(path, scale, regions, comm)
    elif path.suffix.lower() in (".xdmf", ".xmf"):
        domain = xdmf_file.read(path, scale, comm)
        domain = domain if regions is None else restricted(domain, regions)
    else:
        raise InputError(
            f"The mesh file {path.name!r} must end in .geo, .msh or .xdmf. Gmsh may convert it."
        )
    if regions is None:
        _warn_of_filling_all(domain, path)
    return refined(domain, refine)


def _warn_of_filling_all(domain: Domain, path: Path) -> None:
    """One of several regions may be a solid. Several names for all the cells are harmless."""
    mesh = domain.mesh
    sizes = {name: count(mesh.comm, cells) for name, cells in domain.regions.items()}
    names = [name for name, size in sizes.items() if size]
    whole = mesh.topology.index_map(mesh.topology.dim).size_global
    if len(names) > 1 and any(sizes[name] < whole for name in names):
        listing = ", ".join(map(repr, names[:12])) + ", ..." * (len(names) > 12)
        message = (
            f"{path.name!r} has the regions {listing}, and the fluid fills them all. Name those"
            f' that hold fluid, as in regions = ["{names[0]}"], even if that is all of them.'
        )
        warn(mesh.comm, message, domain._warnings)


def _from_gmsh(
    path: Path, scale: float, regions: Sequence[str | int] | None, comm: MPI.Comm
) -> Domain:
    with together(comm):
        raw = gmsh_file.load(path, scale, regions) if comm.rank == 0 else None
    outline = comm.bcast(raw and raw.outline())
    mine = raw or outline
    domain = Domain(mesh := new_mesh(comm, mine.shape, mine.order, mine.cells, mine.x))
    for message in mine.warnings:
        warn(comm, message, domain._warnings)

    def members(rows: Array, group: Array) -> Array:
        return ask(comm, np.zeros(len(rows), int), rows, lambda asked: positions(asked, group) >= 0)

    dim, facets = mesh.topology.dim, domain._exterior
    mesh.topology.create_entity_permutations()
    nodes = dolfinx.mesh.entities_to_geometry(mesh, dim - 1, facets)
    for name, group in mine.boundaries.items():
        corners = np.sort(mesh.geometry.input_global_indices[nodes[:, : group.shape[1]]], axis=1)
        domain._name_boundary(name, facets[members(corners, group)], mine.numbers[name])
    cells = np.asarray(mesh.topology.original_cell_index)
    for name, group in mine.regions.items():
        domain._name_region(name, np.flatnonzero(members(cells[:, None], group[:, None])))
    if mine.has_geometry:  # so the angles between facets are no sign of a curve
        domain._faceting = np.zeros((len(cells), len(basix.topology(mesh.basix_cell())[dim - 1])))
    if comm.bcast(mine.patches is not None):
        domain._true_shape = true_shape(mesh, mine.patches)
    return domain
