"""The mesh files that Gmsh opens for us: its own, MED, and Medit's with curved cells."""

import mmap
import re
import tempfile
from pathlib import Path

from ...errors import InputError
from ...runtime.text import decode, is_wide
from ..meshing.extraction import contents, has_elements
from ..meshing.session import MEND_FILE, checked, gmsh, model, set_options, start
from .contents import Contents, Request
from .hdf5 import Hdf5

_PERIODIC = re.compile(rb"\$Periodic\s.*?\$EndPeriodic\s*", re.DOTALL)
_HEAD = _TAIL = 200  # bytes at each end of a .msh file, which hold its header and its last keyword


def read_msh(request: Request) -> Contents:
    """Read a Gmsh mesh of version 2.2 or 4.1, in text or binary."""
    with request.path.open("rb") as file:
        start_of_file = file.read(_HEAD)
    header = decode(start_of_file[: len(start_of_file) // 2 * 2]).split()  # whole units of UTF-16
    if header and header[0].startswith("("):
        raise InputError(
            f"{request.name} is a mesh of ANSYS Fluent, not of Gmsh. Convert it with OpenFOAM's"
            " fluentMeshToFoam and foamToVTK, and name the file internal.vtu that they write."
        )
    if not (header and header[0] in ("$MeshFormat", "$Comments")):
        # Gmsh would run anything else as a script.
        raise InputError(
            f"{request.name} is no Gmsh mesh: it does not start with $MeshFormat. Save it as"
            " version 4.1 or 2.2."
        )
    is_binary = header[2:3] == ["1"] and not is_wide(start_of_file)
    text = None if is_binary else decode(request.path.read_bytes())
    with tempfile.TemporaryDirectory() as folder:
        return _open_msh(own_copy(request, Path(folder, "mesh.msh"), text), request)


def read_med(request: Request) -> Contents:
    """Read Salome's MED format, with the names of its groups."""
    with Hdf5(request.path, request).file as data:
        sizes = list[int]()
        data.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
    request.require_small(sum(sizes))
    start()
    if "Med" not in gmsh.option.getString("General.BuildOptions").split():
        raise InputError(
            f"{request.name} cannot be read, as this build of Gmsh lacks MED. Save the mesh as UNV,"
            " or install conda-forge's Gmsh 4.15.2 or newer, or that of `pip install gmsh`."
        )
    with tempfile.TemporaryDirectory() as folder:
        return opened(own_copy(request, Path(folder, "mesh.med")), request)


def read_curved_medit(request: Request) -> Contents:
    """Read a text file of Medit with curved cells. The elements' references give the groups."""
    if not (text := decode(request.path.read_bytes())).rstrip().endswith("End"):
        raise request.damaged("it does not close with End")
    with tempfile.TemporaryDirectory() as folder:
        return opened(own_copy(request, Path(folder, "mesh.mesh"), text), request, by_element=True)


def own_copy(request: Request, copy: Path, text: str | None = None) -> Path:
    """Put a link to the file at `copy`, or else write `text` there in UTF-8.

    Gmsh runs the script NAME.opt if that lies beside a file NAME, so it never opens the original.
    """
    if text is None:
        copy.symlink_to(request.path.absolute())
    else:
        copy.write_text(text + "\n", encoding="utf-8")  # Gmsh skips a last line that has no end
    return copy


def join_partitions(request: Request) -> list[str]:
    """Undo Gmsh's partitioning, and refuse one partition alone. Returns the warnings."""
    if not (declared := model.getNumberOfPartitions()):
        return []
    filled = {
        int(partition)
        for entity in model.getEntities(model.getDimension())
        if has_elements(*entity) and not model.getType(*entity).startswith("Ghost")
        for partition in model.getPartitions(*entity)
    }
    model.mesh.unpartition()
    if declared > len(filled) == 1:
        raise InputError(
            f"{request.name} holds only one of a mesh's {declared} or more partitions. Save the"
            " whole mesh, with Mesh.PartitionSplitMeshFiles = 0."
        )
    if declared > 1:
        return []
    return [
        f"The cells of {request.name} are all marked as partition 1, so they may be only a part of"
        " the mesh. Save the whole mesh, without partitions."
    ]


def _open_msh(copy: Path, request: Request) -> Contents:
    """Open our copy of a .msh file, and work around the changes that Gmsh makes on reading."""
    with copy.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        end = data.rfind(b"$EndElements")
        if end < 0 or not data[-_TAIL:].split()[-1].startswith(b"$End"):
            raise request.damaged("its last section has no end")
        names_groups = bool(re.search(rb"\$PhysicalNames\s+[1-9]", data))
        format_2 = bool(re.search(rb"\$MeshFormat\s+2", data))
        listed = int(count[1]) if (count := re.search(rb"\$Elements\s+(\d+)", data)) else 0
        if format_2 and data.find(b'"_part{') >= 0:
            raise InputError(
                f"{request.name} has groups for its partitions in place of its own. Save it in"
                " version 4.1, or with Mesh.PartitionOldStyleMsh2 = 1."
            )
        if periodic := _PERIODIC.search(data, end):
            # Gmsh would move each periodic node by the translation in this section, which it
            # saves without Mesh.ScalingFactor. We pair periodic nodes ourselves.
            copy.unlink()  # it may be a link to the user's file
            copy.write_bytes(data[: periodic.start()] + data[periodic.end() :])
    # Format 2 gives each element an entity and a group. Other programs put all elements in one
    # entity, to which Gmsh would give all the groups.
    found = opened(copy, request, by_element=format_2)
    if format_2 and sum(map(len, model.mesh.getElements()[1])) < listed:
        # Under Mesh.PreserveNumberingMsh2, an element's copies for its several groups have one
        # number, so Gmsh keeps only the last. Its entity still has all the groups.
        found = opened(copy, request)
    if names_groups and not found.names:
        found.warnings.append(
            f"{request.name} names groups but puts no element in any, so all its cells are used and"
            " no boundary has a name. Save it without Mesh.SaveAll, or in version 4.1."
        )
    return without_ungrouped_cells(found)


def without_ungrouped_cells(found: Contents) -> Contents:
    """Drop the cells that are in no group, if any cells are in one. That is Gmsh's convention."""
    dim = found.dim
    if any(k == dim for k, _ in found.names):
        found.blocks = [block for block in found.blocks if block.groups or block.dim < dim]
    return found


def opened(copy: Path, request: Request, by_element: bool = False) -> Contents:
    """Open our copy of a mesh file in a new model, and return its contents. The model stays."""
    start()
    set_options(SwitchElementTags=by_element)
    with checked(request, "cannot be read", MEND_FILE) as warnings:
        gmsh.open(str(copy))
        warnings += join_partitions(request)
    found = contents(request.scale, has_geometry=False, by_element=by_element)
    found.warnings += warnings + warnings_of_empty_volumes(request, found)
    return found


def warnings_of_empty_volumes(request: Request, found: Contents) -> list[str]:
    """Warn of volumes without cells. Gmsh saves only the groups' elements, if there are groups."""
    if model.getDimension() <= found.dim:
        return []
    return [
        f"{request.name} has volumes but no cells in them, so the mesh is taken as 2D. For a 3D"
        " flow, add a Physical Volume and mesh it in 3D. For a 2D one, delete the volumes."
    ]
