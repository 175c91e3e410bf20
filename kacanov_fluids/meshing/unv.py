"""I-DEAS's universal format. Gmsh reads its elements, but misses or misnames its groups."""

import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..formats.contents import Block, Contents, Request
from ..runtime.arrays import Array
from ..runtime.text import decode
from .extraction import Nodes, elements
from .gmsh_files import opened, own_copy

_MESH, _GROUPS = ("2411", "2412"), ("2435", "2452", "2467", "2477")  # datasets
_ELEMENT = 8  # the code of such a member of a group


def read_unv(request: Request) -> Contents:
    """With the names of its groups."""
    parts = re.split(r"(?m)^ *-1 *$\n?", decode(request.path.read_bytes()))
    if len(parts) % 2 == 0 or parts[-1].strip():
        raise request.damaged("its last dataset has no end")
    datasets = [
        (number.strip(), body) for number, _, body in (p.partition("\n") for p in parts[1::2])
    ]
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


def groups_in(dataset: str, request: Request) -> Iterator[tuple[int, str, Array]]:
    """Each group's number, name and elements.

    A line with its number and size and a line with its name come before its members, two to a line.
    """
    lines, at = dataset.splitlines(), 0
    while at < len(lines):
        try:
            number, *_, size = map(int, lines[at].split())
            name, end = lines[at + 1].strip(), at + 2 + (abs(size) + 1) // 2
            members = np.array(" ".join(lines[at + 2 : end]).split(), np.int64).reshape(size, 4)
        except (ValueError, IndexError, OverflowError) as error:
            raise request.damaged("a group does not have the members that it announces") from error
        yield number, name, members[members[:, 0] == _ELEMENT, 1]
        at = end
