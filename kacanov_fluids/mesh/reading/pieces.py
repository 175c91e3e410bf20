"""A mesh that falls into pieces, between which nothing can flow. They are piece-1, piece-2, ..."""

import numpy as np

from ...errors import InputError, place, plain
from ...runtime.arrays import Array
from ..meshing.facets import by_position, components

_LISTED = 6  # pieces in a message


class SeveralPieces(InputError):
    """The mesh is not connected. `largest` is the name of the piece with the most cells."""

    largest: str


def is_piece(region: str) -> bool:
    """Whether a region's name has the form of a piece's."""
    return plain(region).startswith("piece_")


def pieces_of(cells: Array, x: Array) -> dict[str, Array]:
    """The cell numbers of each connected piece, by name. `cells` is (cells, nodes per cell)."""
    first_nodes = cells[:, 0]
    links = np.stack([np.repeat(first_nodes, cells.shape[1]), cells.ravel()])
    pieces = by_position(
        components(links, len(x))[first_nodes], x[first_nodes], np.ones(len(cells))
    )
    members = np.split(np.argsort(pieces, kind="stable"), np.cumsum(np.bincount(pieces))[:-1])
    return {f"piece-{number}": own for number, own in enumerate(members, 1)}


def refusal_of_pieces(pieces: dict[str, Array], x: Array, name: str) -> SeveralPieces:
    """The error for the file `name`. `x` has a point of each cell: (cells, dimension)."""
    by_size = sorted(pieces, key=lambda piece: -len(pieces[piece]))
    listed = "; ".join(
        f"{piece!r} has {len(pieces[piece]):,} cells around {place(x[pieces[piece]].mean(axis=0))}"
        for piece in by_size[:_LISTED]
    )
    refusal = SeveralPieces(
        f"{name} falls into {len(pieces)} pieces, between which nothing can flow: {listed}."
        f' Pick one, as in regions = ["{by_size[0]}"], or join them in Gmsh with'
        " BooleanFragments or Coherence."
    )
    refusal.largest = by_size[0]
    return refusal
