"""`read_mesh`: a domain from a geometry or a mesh file."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Integral, Real
from os import PathLike
from pathlib import Path

from mpi4py import MPI

import numpy as np

from ...errors import InputError, listing, place
from ...runtime.arrays import Array, in_3d
from ...runtime.collective import count, together
from ...runtime.memory import BYTES_PER_CELL, job_memory
from ...runtime.warning import warn
from ..domain.connections import piece_count
from ..domain.derived import refined, restricted
from ..domain.domain import Domain, details
from ..domain.selection import Selection, select_boundaries
from ..formats.contents import Block, Contents, Request
from .distribution import distributed
from .parallel_xdmf import read_in_parts
from .pieces import SeveralPieces, is_piece
from .raw_mesh import raw_mesh, require_nodes
from .suffixes import XDMF, contents_of, format_of, on_disk

_SAME_NODE = 1e-6  # of the mesh's size, which allows for a file in single precision
_LEAST_SCALE, _MOST_SCALE = 1e-30, 1e30  # beyond any unit, and safe to raise to the powers needed
_HIGHEST_ORDER = 3
_LISTED = 12  # regions in a message


def read_mesh(
    path: str | PathLike[str],
    *,
    scale: float = 1.0,
    regions: Sequence[str | int] | None = None,
    refine: int = 0,
    size: float | None = None,
    order: int | None = None,
    coarse: bool = False,
    facets: str | PathLike[str] | None = None,
    boundaries: Mapping[str, Selection] | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """Read a mesh, or mesh a geometry, as the `[mesh]` table of a case file does.

    The file's groups name the boundaries and the regions. A smooth face that is in no group is
    called `face-1`, `face-2`, and so on. All ranks call this together.

    Args:
        path: The file, whose suffix tells the format, in any letter case. Geometries are `.geo`,
            STEP, IGES and BREP files, and STL and VTP surfaces. Meshes are `.msh`, XDMF, VTU, VTK,
            MED, UNV and Medit files, and the XML and HDF5 files of legacy DOLFIN.
        scale: Multiplies the coordinates, such as 1e-3 for a file in millimetres. All other
            lengths and positions are in scaled coordinates.
        regions: The names or numbers of the cell groups to keep. By default all cells are kept.
            The pieces of a mesh that is not connected are `piece-1`, `piece-2`, and so on.
        refine: How many times each cell is halved in every direction.
        size: The largest cell, for a geometry only. By default it follows the shape, or is what a
            `.geo` file sets.
        order: The polynomial order of the cells, from 1 to 3, for a geometry only. By default it
            is 2 for a curved solid and 1 for a polyhedron, or what a `.geo` file sets.
        coarse: Whether a solid or a surface gets only the few, flat cells that its shape needs,
            as the start of a solve with `accuracy`. A case file with `accuracy` asks for this. It
            has no say with `size`, `order` or `refine`, or if such cells do not fit the shape or
            the `boundaries`. A problem cuts those that span a gap, and so has a mesh of its own.
        facets: A second mesh file, which holds the boundary's tags.
        boundaries: Further names for parts of the boundary. A point, or a list of points, picks
            the smooth face nearest to each. A predicate of x, an array of shape (3, points), picks
            the facets at whose corners and middle it holds.
        comm: The ranks that share the mesh.

    Returns:
        The mesh, with this rank's facets and cells by name.

    Raises:
        InputError: If the file cannot be used, or a region or a selection picks nothing.
    """
    path, regions = on_disk(path), [regions] if isinstance(regions, str | int) else regions
    _check_options(path, scale, regions, refine, size, order)
    most_cells = job_memory(comm) / BYTES_PER_CELL
    request = Request(path, format_of(path).most_bytes, most_cells, scale, size, order)

    def read(request: Request) -> Domain:
        domain = _read_in_parts(request, regions, comm) if not facets else None
        domain = domain or _read_on_root(request, facets, regions, comm)
        if regions is None:
            _warn_of_filling_all(domain, request.path)
        if boundaries:
            select_boundaries(domain, boundaries)
        return refined(domain, refine)

    if coarse and format_of(path).is_shape and not (size or order or refine or facets):
        with suppress(InputError):
            return read(replace(request, coarse=True))
    domain = read(request)
    if format_of(path).is_shape:
        details(domain).first_edition = partial(read, replace(request, first_edition=True))
    return domain


def _read_in_parts(
    request: Request, regions: Sequence[str | int] | None, comm: MPI.Comm
) -> Domain | None:
    """The domain of an XDMF file that all ranks can read together, and else None.

    A mesh in several pieces is left to rank 0, which lists them or picks one.
    """
    if format_of(request.path) is not XDMF or any(is_piece(str(name)) for name in regions or ()):
        return None
    if (domain := read_in_parts(request.path, request.scale, comm)) is None:
        return None
    domain = domain if regions is None else restricted(domain, regions)
    return domain if piece_count(domain.mesh) == 1 else None


def _read_on_root(
    request: Request,
    facets: str | PathLike[str] | None,
    regions: Sequence[str | int] | None,
    comm: MPI.Comm,
) -> Domain:
    """Rank 0 reads the whole file, and then distributes the mesh."""
    raw, in_pieces = None, None
    with together(comm):
        if comm.rank == 0:
            contents = contents_of(request)
            if facets:
                _take_tags(contents, replace(request, path=on_disk(facets)))
            try:
                raw = raw_mesh(contents, request.name, regions)
            except SeveralPieces as refusal:  # `together` would pass on only its message
                in_pieces = refusal
    if in_pieces := comm.bcast(in_pieces):
        raise in_pieces
    return distributed(raw, comm)


def _check_options(
    path: Path,
    scale: object,
    regions: Sequence[object] | None,
    refine: object,
    size: object,
    order: object,
) -> None:
    if not isinstance(scale, Real) or not _LEAST_SCALE <= float(scale) <= _MOST_SCALE:
        raise InputError(
            f"scale must be a positive number, such as 1e-3 for millimetres, not {scale!r}."
        )
    if not isinstance(refine, Integral) or int(refine) < 0:
        raise InputError(f"refine must be a whole number of 0 or more, not {refine!r}.")
    if regions is not None and not len(regions):
        raise InputError("regions is empty. Name at least one, or leave it out to keep all cells.")
    if size is not None and not (isinstance(size, Real) and 0 < float(size) < np.inf):
        raise InputError(f"size must be a positive length, in scaled coordinates, not {size!r}.")
    if order is not None and not (
        isinstance(order, Integral) and 1 <= int(order) <= _HIGHEST_ORDER
    ):
        raise InputError(
            f"order must be 1 for straight cells, or 2 or 3 for curved, not {order!r}."
        )
    if (size or order) and not format_of(path).is_geometry:
        raise InputError(
            f"{path.name!r} is a mesh already, so size and order have no say. Leave them out, and"
            " set accuracy or refine."
        )


def _take_tags(contents: Contents, request: Request) -> None:
    """Replace the groups of facets in `contents` by those of the requested file."""
    request = replace(request, most_bytes=format_of(request.path).most_bytes)
    other = contents_of(request, for_tags=True)
    require_nodes(contents, "The mesh")
    require_nodes(other, request.name)
    dim = contents.dim - 1
    if not (tagged := [block for block in other.blocks if block.dim == dim and block.groups]):
        raise InputError(
            f"{request.name} has no tags on {'lines' if dim == 1 else 'faces'}. For facets, name"
            " the file that holds the boundary's tags."
        )
    tagged = _renumbered(tagged, in_3d(other.x), in_3d(contents.x), request)
    contents.blocks = [block for block in contents.blocks if block.dim != dim] + tagged
    kept = {key: name for key, name in contents.names.items() if key[0] != dim}
    contents.names = kept | {key: name for key, name in other.names.items() if key[0] == dim}
    contents.has_face_ids = False


def _renumbered(blocks: list[Block], theirs: Array, ours: Array, request: Request) -> list[Block]:
    """Blocks on the nodes `theirs`, in terms of the nodes `ours` that lie in the same places."""
    if np.array_equal(ours, theirs):
        return blocks
    from scipy.spatial import KDTree

    distances, nearest = KDTree(ours).query(theirs)
    used = np.unique(np.concatenate([block.corners.ravel() for block in blocks]))
    worst = used[distances[used].argmax()]
    if distances[worst] > _SAME_NODE * np.abs(ours).max():
        raise InputError(
            f"{request.name} belongs to another mesh: this one has no node at"
            f" {place(theirs[worst])}. Save both files from the same mesh."
        )
    return [replace(block, nodes=nearest[block.nodes]) for block in blocks]


def _warn_of_filling_all(domain: Domain, path: Path) -> None:
    """Warn if the mesh has different regions and none was chosen, as one may be a solid."""
    mesh = domain.mesh
    sizes = {name: count(mesh.comm, cells) for name, cells in domain.regions.items()}
    names = [name for name, size in sizes.items() if size]
    whole = mesh.topology.index_map(mesh.topology.dim).size_global
    if len(names) > 1 and any(sizes[name] < whole for name in names):
        listed = listing(map(repr, names), _LISTED)
        message = (
            f"{path.name!r} has the regions {listed}, and the fluid fills them all. Name those"
            f' that hold fluid, as in regions = ["{names[0]}"], even if that is all of them.'
        )
        warn(mesh.comm, message, details(domain).warnings)
