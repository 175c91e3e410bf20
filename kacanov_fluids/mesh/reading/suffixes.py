"""Which reader takes which file, and what to do with a file that none takes."""

import os
import shlex
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from ...errors import InputError
from ...runtime.isolated import MEMORY_IS_SHORT, STOPPED, ChildFailure, call
from ...runtime.text import require_file
from ..formats.contents import Contents, Request
from ..formats.stated_units import iges_unit, step_unit, unv_unit

_MIB, _GIB = 2**20, 2**30


@dataclass(frozen=True)
class Format:
    """A file format that we read.

    `reader` is the dotted name of its function within the package. `most_bytes` limits the file,
    and also its data after unpacking.
    """

    reader: str
    most_bytes: int
    is_geometry: bool = False
    unit_in: Callable[[str], float | None] | None = None  # finds the unit in the file's text

    @property
    def is_shape(self) -> bool:
        """Whether the sizes of its cells are ours to choose, as those of a script are not."""
        return self.is_geometry and not self.reader.endswith("read_geo")


_STEP = Format("mesh.meshing.cad.read_step", 256 * _MIB, is_geometry=True, unit_in=step_unit)
_IGES = Format("mesh.meshing.cad.read_iges", 256 * _MIB, is_geometry=True, unit_in=iges_unit)
_SCAN = Format("mesh.meshing.scan.read_scan", 512 * _MIB, is_geometry=True)
XDMF = Format("mesh.formats.xdmf.read", 8 * _GIB)
_MEDIT = Format("mesh.formats.through_meshio.read_medit", 2 * _GIB)
_DOLFIN_XML = Format("mesh.formats.legacy_dolfin.read_xml", 2 * _GIB)
_DOLFIN_HDF5 = Format("mesh.formats.legacy_dolfin.read_hdf5", 8 * _GIB)
FORMATS = {
    ".geo": Format("mesh.meshing.geo.read_geo", 64 * _MIB, is_geometry=True),
    ".step": _STEP,
    ".stp": _STEP,
    ".iges": _IGES,
    ".igs": _IGES,
    ".brep": Format("mesh.meshing.cad.read_brep", 256 * _MIB, is_geometry=True),
    ".stl": _SCAN,
    ".vtp": _SCAN,
    ".msh": Format("mesh.formats.through_gmsh.read_msh", 8 * _GIB),
    ".xdmf": XDMF,
    ".xmf": XDMF,
    ".vtu": Format("mesh.formats.through_meshio.read_vtu", 2 * _GIB),
    ".vtk": Format("mesh.formats.through_meshio.read_vtk", 2 * _GIB),
    ".med": Format("mesh.formats.through_gmsh.read_med", 8 * _GIB),
    ".unv": Format("mesh.formats.unv.read_unv", 2 * _GIB, unit_in=unv_unit),
    ".mesh": _MEDIT,
    ".meshb": _MEDIT,
    ".xml": _DOLFIN_XML,
    ".xml.gz": _DOLFIN_XML,
    ".h5": _DOLFIN_HDF5,
    ".hdf5": _DOLFIN_HDF5,
}
_BY_MESHIO = "Convert it with: meshio convert {file} converted."
_OR_BY_GMSH = " ; or, if that fails, with: gmsh {file} -0 -o converted."  # each has its dialects
_BY_NETGEN = (
    'Convert it with Netgen: python -c "import sys, netgen.meshing as n; m = n.Mesh();'
    " m.Load(sys.argv[1]); m.Export('converted.msh', 'Gmsh2 Format')\" {file}"
)
_BY_PYVISTA = (
    'Convert it with: python -c "import sys, pyvista;'
    " pyvista.read(sys.argv[1]).triangulate().save('converted.stl')\" {file}"
)
_EXPORT = "Export the fluid from that program as a STEP file."
# What other programs' files are, and the way to one of ours.
_FOREIGN = {
    ".inp": ("a mesh of Abaqus", _BY_MESHIO + "vtu ; or, if Gmsh wrote it, save it as .msh there."),
    ".su2": ("a mesh of SU2", _BY_MESHIO + "vtu"),
    ".vol": ("a mesh of Netgen", _BY_NETGEN),
    **dict.fromkeys(
        (".bdf", ".nas", ".fem"), ("a mesh of Nastran", f"{_BY_MESHIO}vtu{_OR_BY_GMSH}mesh")
    ),
    ".off": ("a surface for graphics", f"{_BY_MESHIO}stl{_OR_BY_GMSH}stl"),
    **dict.fromkeys((".obj", ".ply"), ("a surface for graphics", _BY_PYVISTA)),
    **dict.fromkeys(
        (".cas", ".cgns", ".e", ".exo", ".foam", ".pvtu"),
        ("a mesh that ParaView opens", "There, apply Merge Blocks and save it as a .vtu file."),
    ),
    **dict.fromkeys(
        (".sldprt", ".ipt", ".prt", ".catpart", ".f3d", ".fcstd", ".x_t", ".sat", ".dwg", ".3dm"),
        ("a CAD program's own file", _EXPORT),
    ),
    **dict.fromkeys((".gz", ".zip"), ("an archive", "Unpack it first.")),
}
_AFTER_FAILURE = {
    MEMORY_IS_SHORT: "Give the job more memory, or save the file with fewer triangles or cells.",
    STOPPED: "Run it again.",
}
_UNFORESEEN = (
    "If other programs open the file, the fault is in kacanov_fluids: please report it, and try"
    " another format."
)


def on_disk(name: str | os.PathLike[str]) -> Path:
    """The path. Letters that the locale lacks, as an ASCII one does, are taken to be in UTF-8."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return Path(os.fsdecode(os.fspath(name).encode(errors="surrogateescape")))
    return Path(name)


def suffix_of(path: Path) -> str:
    """The file's suffix in lower case, with both parts of .xml.gz."""
    return ".xml.gz" if path.name.lower().endswith(".xml.gz") else path.suffix.lower()


def is_mesh_file(path: Path) -> bool:
    """Whether the name is that of a geometry or a mesh, even of one that we do not read."""
    return suffix_of(path) in FORMATS | _FOREIGN


def format_of(path: Path) -> Format:
    """The format that the file's suffix stands for. Refuses others, with a way to convert them."""
    if (suffix := suffix_of(path)) in _FOREIGN:
        what, way = _FOREIGN[suffix]
        way = way.format(file=shlex.quote(path.name))
        raise InputError(f"{path.name!r} is {what}, which is not read here. {way}")
    if suffix not in FORMATS:
        raise InputError(
            f"The mesh file {path.name!r} must end in one of {', '.join(FORMATS)}. Rename it, or"
            " convert it with Gmsh, meshio or ParaView."
        )
    return FORMATS[suffix]


def stated_unit(path: Path) -> float | None:
    """The file's unit of length in metres, if it states one."""
    kind = format_of(path)
    require_file(path, "mesh file", kind.most_bytes)
    return kind.unit_in(path.read_text("latin-1")) if kind.unit_in else None


def contents_of(request: Request, for_tags: bool = False) -> Contents:
    """Read the file in a child process, so that a library's crash cannot end the run.

    A surface is filled with cells, unless it is read only `for_tags`.
    """
    require_file(request.path, "mesh file", request.most_bytes)
    kind = format_of(request.path)
    reader = "mesh.formats.surfaces.read_tags" if for_tags and kind is _SCAN else kind.reader
    module, _, function = reader.rpartition(".")
    with tempfile.TemporaryDirectory() as folder:
        if module.endswith("meshio"):  # it tells the variants of a format apart by their suffix
            link = Path(folder, request.path.stem + suffix_of(request.path))
            link.symlink_to(request.path.absolute())
            request = replace(request, path=link)
        # The child's file names are in UTF-8, whatever the locale.
        path = Path(os.fsencode(request.path).decode(errors="surrogateescape"))
        try:
            contents: Contents | None = call(module, function, replace(request, path=path))
        except ChildFailure as failure:
            mend = _AFTER_FAILURE.get(str(failure), _UNFORESEEN)
            raise InputError(f"{request.name} was not read: {failure}. {mend}") from None
    if contents is None:
        raise InputError(f"{request.name} makes Gmsh quit. Remove its Exit command.")
    return contents
