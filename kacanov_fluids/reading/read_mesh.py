"""`read_mesh`: a domain from a geometry or a mesh file."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Integral, Real
from os import PathLike
from pathlib import Path

from mpi4py import MPI

import numpy as np

from ..domain.derived import refined, restricted
from ..domain.domain import Domain
from ..domain.selection import Selection, select_boundaries
from ..errors import InputError, place
from ..formats.contents import Contents, Request
from ..runtime.collective import count, on_root, together
from ..runtime.memory import BYTES_PER_CELL, job_memory
from ..runtime.warning import warn
from . import parallel_xdmf
from .cells import raw_mesh, refusal_of_pieces, require_nodes
from .distribution import distributed
from .suffixes import XDMF, contents_of, format_of

_SAME_NODE = 1e-6  # of the mesh's size, which allows for a file in single precision


def read_mesh(
    path: str | PathLike[str],
    *,
    scale: float = 1.0,
    regions: Sequence[str | int] | None = None,
    refine: int = 0,
    size: float | None = None,
    order: int | None = None,
    facets: str | PathLike[str] | None = None,
    boundaries: Mapping[str, Selection] | None = None,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """Read a mesh, or mesh a geometry. The file's groups name the boundaries and the regions.

    Args:
        path: The file. Its suffix tells the format.
        scale: Multiplies the coordinates. All other lengths and positions are scaled ones.
        regions: Only the cells of these groups are kept.
        refine: Each cell is halved so many times in every direction.
        size: The largest cell, for a geometry. By default it follows the shape.
        order: That of the cells, for a geometry. By default 2 for a curved solid.
        facets: A second file that holds the boundary's tags.
        boundaries: Further names. Each maps to a point or a list of points, which pick the
            nearest smooth faces; or to a predicate of x, which picks the facets on which it holds.
        comm: The ranks that share the mesh.
    """
    path, regions = Path(path), [regions] if isinstance(regions, str | int) else regions
    _check(path, scale, regions, refine, size, order)
    most_cells = job_memory(comm) / BYTES_PER_CELL
    request = Request(path, format_of(path).most_bytes, most_cells, scale, size, order)
    if format_of(path) is XDMF and not facets and on_root(comm, lambda: parallel_xdmf.suits(path)):
        domain = parallel_xdmf.read(path, scale, comm)
        domain = domain if regions is None else restricted(domain, regions)
    else:
        with together(comm):
            raw = None
            if comm.rank == 0:
                contents = contents_of(request)
                if facets:
                    _take_tags(contents, replace(request, path=Path(facets)))
                if (raw := raw_mesh(contents, request.name, regions)).pieces:
                    raise refusal_of_pieces(raw, request.name)
        domain = distributed(raw, comm)
    if regions is None:
        _warn_of_filling_all(domain, path)
    if boundaries:
        select_boundaries(domain, boundaries)
    return refined(domain, refine)


def _check(
    path: Path,
    scale: object,
    regions: Sequence[object] | None,
    refine: object,
    size: object,
    order: object,
) -> None:
    if not isinstance(scale, Real) or not 1e-30 <= float(scale) <= 1e30:
        raise InputError(
            f"scale must be a positive number, such as 1e-3 for millimetres, not {scale!r}."
        )
    if not isinstance(refine, Integral) or int(refine) < 0:
        raise InputError(f"refine must be a whole number of 0 or more, not {refine!r}.")
    if regions is not None and not len(regions):
        raise InputError("regions is empty. Name at least one, or leave it out to keep all cells.")
    if size is not None and not (isinstance(size, Real) and 0 < float(size) < np.inf):
        raise InputError(f"size must be a positive length, in scaled coordinates, not {size!r}.")
    if order is not None and not (isinstance(order, Integral) and 1 <= int(order) <= 3):
        raise InputError(
            f"order must be 1 for straight cells, or 2 or 3 for curved, not {order!r}."
        )
    if (size or order) and not format_of(path).is_geometry:
        raise InputError(
            f"{path.name!r} is a mesh already, so size and order have no say. Leave them out, and"
            " set accuracy or refine."
        )


def _take_tags(contents: Contents, request: Request) -> None:
    """Replace the facets' groups by those of another file, whose nodes may be numbered otherwise."""
    from scipy.spatial import KDTree

    other = contents_of(replace(request, most_bytes=format_of(request.path).most_bytes))
    require_nodes(contents, "The mesh")
    require_nodes(other, request.name)
    dim = contents.dim - 1
    if not (tagged := [block for block in other.blocks if block.dim == dim and block.groups]):
        raise InputError(
            f"{request.name} has no tags on {'lines' if dim == 1 else 'faces'}. For facets, name"
            " the file that holds the boundary's tags."
        )
    own, theirs = (np.pad(x, ((0, 0), (0, 3 - x.shape[1]))) for x in (contents.x, other.x))
    if own.shape != theirs.shape or (own != theirs).any():
        distances, same = KDTree(own).query(theirs)
        used = np.unique(np.concatenate([block.corners.ravel() for block in tagged]))
        if distances[worst := used[distances[used].argmax()]] > _SAME_NODE * np.abs(own).max():
            raise InputError(
                f"{request.name} belongs to another mesh: this one has no node at"
                f" {place(theirs[worst])}. Save both files from the same mesh."
            )
        tagged = [replace(block, nodes=same[block.nodes]) for block in tagged]
    contents.blocks = [block for block in contents.blocks if block.dim != dim] + tagged
    kept = {key: name for key, name in contents.names.items() if key[0] != dim}
    contents.names = kept | {key: name for key, name in other.names.items() if key[0] == dim}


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
