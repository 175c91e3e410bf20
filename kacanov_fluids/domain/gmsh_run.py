"""Have Gmsh open or mesh a file, in a process of its own, and take what it found."""

import json
import mmap
import re
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Array
from ..runtime.isolated import run_script
from ..runtime.text import decode, is_wide, require_file
from .patches import FaceNodes

_MOST_BYTES = {".geo": 2**26, ".msh": 2**33}
_PERIODIC = re.compile(rb"\$Periodic\s.*?\$EndPeriodic\s*", re.DOTALL)


@dataclass
class Block:
    """Elements of one kind that belong to the same physical groups."""

    dim: int
    shape: str
    order: int
    corners: int
    tags: list[int]
    nodes: Array


@dataclass
class GmshModel:
    """What Gmsh holds after it has opened a file, and meshed it if need be."""

    x: Array
    blocks: list[Block]
    # If the geometry is curved, by the number of corners: its faces' facets, and points on them.
    faces: dict[int, tuple[Array, FaceNodes, FaceNodes]]
    has_geometry: bool  # whether all faces were drawn, not just read as facets
    groups: list[tuple[int, int, str]]  # each one's dimension, number and name
    dim: int  # of the geometry, whether or not it has cells
    scaling_factor: float  # Mesh.ScalingFactor, which Gmsh applies only as it saves
    partitions: tuple[int, int]  # how many have cells, and how many the file speaks of
    complaints: list[str]  # Gmsh's own warnings
    names_groups: bool = False  # whether a .msh file lists names, even of groups that are empty


def run_gmsh(path: Path) -> GmshModel:
    """Open a .msh file, or mesh a .geo file."""
    require_file(path, "mesh file", _MOST_BYTES[path.suffix.lower()])
    with tempfile.TemporaryDirectory() as folder:
        source = _clean_copy(path, Path(folder, "source"))
        if path.suffix.lower() == ".geo":
            return _run(source, Path(folder), by_element=False)
        return _open_mesh(source, Path(folder))


def _open_mesh(copy: Path, folder: Path) -> GmshModel:
    """Have Gmsh read our copy of a .msh file, and keep it from changing what the file says."""
    with copy.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        end = data.rfind(b"$EndElements")
        if end < 0 or not data[-200:].split()[-1].startswith(b"$End"):
            raise InputError(
                f"{copy.name!r} is cut off: its last section has no end. Copy or save it again."
            )
        names_groups = bool(re.search(rb"\$PhysicalNames\s+[1-9]", data))
        format_2 = bool(re.search(rb"\$MeshFormat\s+2", data))
        listed = int(count[1]) if (count := re.search(rb"\$Elements\s+(\d+)", data)) else 0
        if format_2 and data.find(b'"_part{') >= 0:
            raise InputError(
                f"{copy.name!r} has groups for its partitions in place of its own. Save it in"
                " version 4.1, or with Mesh.PartitionOldStyleMsh2 = 1."
            )
        if periodic := _PERIODIC.search(data, end):
            # Gmsh would move each periodic node by the translation in this section, which it
            # saves without Mesh.ScalingFactor. We pair periodic nodes ourselves.
            copy.unlink()  # it may be a link to the user's file
            copy.write_bytes(data[: periodic.start()] + data[periodic.end() :])
    # Format 2 gives each element an entity and a group. Other programs put all elements in one
    # entity, to which Gmsh would give all the groups.
    model = _run(copy, folder, by_element=format_2)
    if format_2 and sum(len(block.nodes) for block in model.blocks) < listed:
        # Under Mesh.PreserveNumberingMsh2, an element's copies for its several groups have one
        # number, so Gmsh keeps only the last. Its entity still has all the groups.
        model = _run(copy, folder, by_element=False)
    return replace(model, names_groups=names_groups)


def _run(source: Path, folder: Path, by_element: bool) -> GmshModel:
    script, target = Path(__file__).with_name("gmsh_script.py"), folder / "mesh.npz"
    if failure := run_script(script, str(source), str(target), by_element):
        failure = failure.replace(str(source), source.name)
        raise InputError(
            f"{source.name!r} cannot be read. {failure}. Mend the file, or save it again."
        )
    if not target.exists():
        raise InputError(f"{source.name!r} makes Gmsh quit. Remove its Exit command.")
    with np.load(target) as saved:
        contents, numbers = json.loads(str(saved["contents"])), saved["numbers"]
        order = np.argsort(numbers)

        def rows_of(nodes: Array) -> Array:
            return np.asarray(order[np.searchsorted(numbers[order], nodes)])

        blocks = [
            Block(**block, nodes=rows_of(saved[f"arr_{k}"]))
            for k, block in enumerate(contents.pop("blocks"))
        ]
        faces = {
            n: (
                rows_of(saved[f"corners_{n}"]),
                FaceNodes(saved[f"fitted_reference_{n}"], saved[f"fitted_x_{n}"]),
                FaceNodes(saved[f"checked_reference_{n}"], saved[f"checked_x_{n}"]),
            )
            for n in (2, 3, 4)
            if f"corners_{n}" in saved
        }
        return GmshModel(saved["x"], blocks, faces, **contents)


def _clean_copy(path: Path, folder: Path) -> Path:
    """The file as Gmsh can read it: in plain UTF-8.

    A script stays among its neighbours, which it may include. A mesh is taken away from them, as
    Gmsh would run a NAME.msh.opt beside it as a script.
    """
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
    folder.mkdir()
    copy = folder / path.name
    if not binary and (raw := path.read_bytes()) != (clean := _whole_lines(decode(raw)).encode()):
        for neighbour in path.parent.iterdir() if not is_mesh else ():
            if neighbour.name != path.name:
                (folder / neighbour.name).symlink_to(neighbour.absolute())
        copy.write_bytes(clean)
    elif is_mesh:
        copy.symlink_to(path.absolute())
    else:
        return path.absolute()
    return copy


def _whole_lines(text: str) -> str:
    """Gmsh silently skips a last line that has no end."""
    return text if text.endswith("\n") else text + "\n"
