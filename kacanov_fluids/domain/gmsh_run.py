"""Have Gmsh open or mesh a file, in a process of its own, and take what it found."""

import json
import mmap
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Array
from ..runtime.isolated import run_script
from ..runtime.text import decode, is_wide, require_file

_MOST_BYTES = {".geo": 2**26, ".msh": 2**33}


@dataclass
class Block:
    """Elements of one kind that belong to the same physical groups."""

    dim: int
    shape: str
    order: int
    corners: int
    tags: list[int]
    nodes: Array


def run_gmsh(path: Path) -> tuple[Array, list[Block], list[Any]]:
    """The nodes, the elements, and each physical group's dimension, number and name."""
    require_file(path, "mesh file", _MOST_BYTES[path.suffix.lower()])
    with tempfile.TemporaryDirectory() as folder:
        source, target = _clean_copy(path, Path(folder, "source")), Path(folder, "mesh.npz")
        if failure := run_script(Path(__file__).with_name("gmsh_script.py"), source, target):
            failure = failure.replace(str(source), path.name)
            raise InputError(
                f"{path.name!r} cannot be read. {failure}. Mend the file, or save it again."
            )
        if not target.exists():
            raise InputError(f"{path.name!r} makes Gmsh quit. Remove its Exit command.")
        with np.load(target) as saved:
            contents, numbers, x = json.loads(str(saved["contents"])), saved["numbers"], saved["x"]
            order = np.argsort(numbers)
            blocks = [
                Block(**block, nodes=order[np.searchsorted(numbers[order], saved[f"arr_{k}"])])
                for k, block in enumerate(contents["blocks"])
            ]
    if not np.isfinite(x).all():
        raise InputError(f"{path.name!r} has coordinates that are NaN or infinite. Mesh it again.")
    return x, blocks, contents["groups"]


def _clean_copy(path: Path, folder: Path) -> Path:
    """The file itself if Gmsh can read it, or else a copy in plain UTF-8 among its neighbours."""
    with path.open("rb") as file:
        start = file.read(200)
    is_mesh, header = path.suffix.lower() == ".msh", decode(start[: len(start) // 2 * 2]).split()
    if is_mesh and not (header and header[0] in ("$MeshFormat", "$Comments")):
        # Gmsh would run anything else as a script.
        raise InputError(
            f"{path.name!r} is no Gmsh mesh: it does not start with $MeshFormat. Save it as"
            " version 4.1 or 2.2."
        )
    binary = is_mesh and header[2:3] == ["1"] and not is_wide(start)
    if not binary and (raw := path.read_bytes()) != (clean := _whole_lines(decode(raw)).encode()):
        folder.mkdir()
        for neighbour in path.parent.iterdir() if not is_mesh else ():
            if neighbour.name != path.name:  # a script may include them
                (folder / neighbour.name).symlink_to(neighbour.absolute())
        (path := folder / path.name).write_bytes(clean)
    if is_mesh:
        with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            if data.rfind(b"$EndElements") < 0 or not data[-200:].split()[-1].startswith(b"$End"):
                raise InputError(
                    f"{path.name!r} is cut off: its last section has no end. Copy or save it again."
                )
    return path.absolute()


def _whole_lines(text: str) -> str:
    """Gmsh silently skips a last line that has no end."""
    return text if text.endswith("\n") else text + "\n"
