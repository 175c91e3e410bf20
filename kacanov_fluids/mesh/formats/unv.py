"""I-DEAS's universal format. Gmsh reads its elements, but misses or misnames its groups."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...runtime.arrays import Array
from ...runtime.text import decode
from ..meshing.extraction import Nodes, elements
from .contents import Block, Contents, Request
from .through_gmsh import opened, own_copy

# The numbers of the datasets that hold the nodes and the elements, and of those that hold groups.
_MESH, _GROUPS = ("2411", "2412"), ("2435", "2452", "2467", "2477")
_MEMBER_FIELDS = 4  # a member of a group has a type, a number, and two fields that are not used
_ELEMENT = 8  # the type of a member that is an element


def read_unv(request: Request) -> Contents:
    """Read the elements through Gmsh, and the groups with their names ourselves."""
    datasets = _datasets(request)
    mesh = "".join(f"    -1\n  {n}\n{body}    -1\n" for n, body in datasets if n in _MESH)
    with tempfile.TemporaryDirectory() as folder:
        found = opened(own_copy(request, Path(folder, "mesh.unv"), mesh), request)
    kinds = [kind for dim in (1, 2, 3) for kind in elements(Nodes(), dim)]
    found.blocks, found.names = [Block(shape, nodes) for shape, _, nodes in kinds], {}
    listed = (group for n, body in datasets if n in _GROUPS for group in groups_in(body, request))
    for group, name, members in listed:
        for shape, numbers, nodes in kinds:
            if (inside := np.isin(numbers, members)).any():
                found.blocks.append(block := Block(shape, nodes[inside], (group,)))
                found.names[block.dim, group] = name
    return found


def _datasets(request: Request) -> list[tuple[str, str]]:
    """The number and the text of each dataset. A line with -1 stands before and after each."""
    parts = re.split(r"(?m)^ *-1 *$\n?", decode(request.path.read_bytes()))
    if len(parts) % 2 == 0 or parts[-1].strip():
        raise request.damaged("its last dataset has no end")
    split = (part.partition("\n") for part in parts[1::2])
    return [(number.strip(), body) for number, _, body in split]


def groups_in(dataset: str, request: Request) -> Iterator[tuple[int, str, Array]]:
    """The number, the name and the element numbers of each group in a dataset.

    A group has a line with its number and size, a line with its name, and two members on each
    further line.
    """
    lines, at = dataset.splitlines(), 0
    while at < len(lines):
        try:
            number, *_, size = map(int, lines[at].split())
            name, end = lines[at + 1].strip(), at + 2 + (abs(size) + 1) // 2
            fields = " ".join(lines[at + 2 : end]).split()
            members = np.array(fields, np.int64).reshape(size, _MEMBER_FIELDS)
        except (ValueError, IndexError, OverflowError) as error:
            raise request.damaged("a group does not have the members that it announces") from error
        yield number, name, members[members[:, 0] == _ELEMENT, 1]
        at = end
