"""One pipe in every format gives its exact flow rate, and damaged files are refused."""

import contextlib
import gzip
import pipes
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from pipes import ENDS, GROUPS, SQUARE, SQUARE_FLOW, by_gmsh, by_meshio, on_root, through_flow

import h5py
import numpy as np
import pytest
from flows import COMM, command, integral, write
from geometries import SQUARES
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import kacanov_fluids as kf
from kacanov_fluids.mesh.formats import legacy_dolfin, stated_units, through_gmsh, xdmf
from kacanov_fluids.mesh.formats.contents import Request
from kacanov_fluids.mesh.reading import suffixes
from kacanov_fluids.mesh.reading.raw_mesh import raw_mesh

pytestmark = pytest.mark.ranks(3, slow=True)

# A hexahedron, prisms and tetrahedra side by side. Gmsh joins them with pyramids.
MIXED = """Point(1) = {0, -0.5, -0.5}; a[] = Extrude{0, 1, 0}{Point{1}; Layers{3};};
b[] = Extrude{0, 0, 1}{Curve{a[1]}; Layers{3}; Recombine;};
c[] = Extrude{1, 0, 0}{Surface{b[1]}; Layers{2}; Recombine;};
d[] = Extrude{1, 0, 0}{Surface{c[0]};}; Mesh.MeshSizeMax = 0.5;
Physical Surface("inlet") = {b[1]}; Physical Surface("outlet") = {d[0]};
Physical Volume("fluid") = {c[1], d[1]};"""
PRISMS = """Point(1) = {0, -0.5, -0.5}; a[] = Extrude{2, 0, 0}{Point{1};};
b[] = Extrude{0, 1, 0}{Curve{a[1]};}; Mesh.MeshSizeMax = 0.45;
c[] = Extrude{0, 0, 1}{Surface{b[1]}; Layers{3}; Recombine;};
Physical Surface("inlet") = {c[5]}; Physical Surface("outlet") = {c[3]};
Physical Volume("fluid") = {c[1]};"""
SOLID = partial(by_gmsh, script=SQUARE, dim=0)
GEOMETRIES = {
    "a.STEP": SOLID,
    "a.igs": SOLID,
    "a.brep": SOLID,
    "text.stl": partial(by_gmsh, script=SQUARE, dim=2),
    "binary.STL": partial(by_gmsh, script=SQUARE + "Mesh.Binary = 1;", dim=2),
}
NAMED = {
    "a.med": partial(by_gmsh, script=SQUARE + GROUPS),
    "a.unv": pipes.as_salome_unv,
    "prisms.msh": partial(by_gmsh, script=PRISMS),
    "mixed.msh": partial(by_gmsh, script=MIXED + "Mesh.ElementOrder = 2;"),
}
NUMBERED = {
    "mixed.xdmf": by_meshio,
    "inline.xdmf": partial(by_meshio, data_format="XML"),
    "dolfinx.xdmf": pipes.by_dolfinx,
    "a.VTU": partial(by_meshio, file_format="vtu"),
    "a.vtk": by_meshio,
    "a.mesh": by_meshio,
    "quadratic.mesh": partial(by_gmsh, script=SQUARE + GROUPS + "Mesh.ElementOrder = 2;"),
    "a.meshb": by_meshio,
    "legacy.xdmf": pipes.as_dolfin_xdmf,
    "a.h5": pipes.as_dolfin_hdf5,
    "a.xml": pipes.as_dolfin_xml,
    "a.xml.gz": pipes.as_dolfin_xml,
}
MAKERS = GEOMETRIES | NAMED | NUMBERED


def assert_exact(solution):
    assert solution.throughput == pytest.approx(SQUARE_FLOW, rel=solution.mesh_error)
    assert solution.mesh_error < 0.15


@pytest.mark.parametrize("name", MAKERS)
def test_a_pipe_gives_its_flow_rate_within_the_error_bar(folder, name):
    path = on_root(lambda: MAKERS[name](folder / name))
    domain = kf.read_mesh(path, boundaries=ENDS if name in GEOMETRIES else None)
    assert_exact(through_flow(domain, *([1, 2] * (name in NUMBERED))))


@pytest.mark.parametrize("renumbered", [False, True])
@pytest.mark.ranks(3, quick="True")
def test_tags_in_a_second_compressed_file(folder, renumbered):
    path = on_root(lambda: by_meshio(folder / "mesh.xdmf", ["tetra"]))
    tags = on_root(lambda: by_meshio(folder / "mf.xdmf", ["triangle"], renumbered))
    assert_exact(through_flow(kf.read_mesh(path, facets=tags), 1, 2))
    if not renumbered:
        with pytest.raises(kf.InputError, match="has no tags on faces"):
            kf.read_mesh(path, facets=path)
        with pytest.raises(kf.InputError, match="name it with `facets`"):
            through_flow(kf.read_mesh(path), 1, 2)


@pytest.mark.parametrize(
    "name",
    [
        "a.STEP",
        "a.igs",
        "binary.STL",
        "text.stl",
        "a.med",
        "a.unv",
        "a.VTU",
        "a.mesh",
        "quadratic.mesh",
        "a.xml.gz",
        "a.h5",
    ],
)
def test_a_file_that_is_cut_off_is_refused(folder, name):
    whole = on_root(lambda: MAKERS[name](folder / name).read_bytes())
    with pytest.raises(kf.InputError, match="cut off"):
        kf.read_mesh(write(folder / name, whole[: len(whole) * 2 // 3]))


@pytest.mark.ranks(3)
def test_a_missing_data_file_and_tags_that_fit_no_numbering(folder):
    path = on_root(lambda: by_meshio(folder / "a.xdmf"))
    on_root((folder / "a.h5").unlink)
    with pytest.raises(kf.InputError, match=r"a\.h5' does not exist"):
        kf.read_mesh(path)
    shuffled = np.random.default_rng(0).permutation(len(pipes.square_mesh()[3]))
    with pytest.raises(kf.InputError, match="do not fit its boundary"):
        kf.read_mesh(on_root(lambda: pipes.as_dolfin_xml(folder / "a.xml", shuffled)))


@pytest.mark.parametrize("name", ["a.xml.gz", "mixed.xdmf", "a.VTU"])
def test_the_limit_holds_after_unpacking(folder, monkeypatch, name):
    path = on_root(lambda: MAKERS[name](folder / name))
    suffix, limit = suffixes.suffix_of(path), path.stat().st_size + 1
    monkeypatch.setitem(
        suffixes.FORMATS, suffix, replace(suffixes.FORMATS[suffix], most_bytes=limit)
    )
    with pytest.raises(kf.InputError, match="unpacks to over"):
        kf.read_mesh(path)


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.msh", '(0 "GAMBIT")\n(2 3)\n', "ANSYS Fluent"),
        ("a.SLDPRT", "", "as a STEP file"),
        ("a.inp", "", "Abaqus"),
    ],
)
def test_a_foreign_format_is_named(folder, name, content, words):
    with pytest.raises(kf.InputError, match=words):
        kf.read_mesh(write(folder / name, content))


@pytest.mark.parametrize("items", ["", "<DataItem>0 0 0 1</DataItem>"])
def test_coordinates_that_fill_no_rows_are_refused(folder, items):
    grid = f"<Grid><Topology/><Geometry>{items}</Geometry></Grid>"
    path = write(folder / "a.xdmf", f"<Xdmf><Domain>{grid}</Domain></Xdmf>")
    with pytest.raises(kf.InputError, match=r"DataItem is missing|do not fill rows of 3"):
        xdmf.read(Request(path, 2**20, 1e6))


@pytest.mark.skipif(COMM.size > 1, reason="one process reads")
def test_a_gmsh_without_med_is_named_as_the_cause(folder, monkeypatch):
    path = MAKERS["a.med"](folder / "a.med")
    monkeypatch.setattr(through_gmsh.gmsh.option, "getString", lambda _: "Mesh Metis Parser")
    with pytest.raises(kf.InputError, match="lacks MED"):
        through_gmsh.read_med(Request(path, 2**20, 1e6))
    through_gmsh.gmsh.finalize()


def by_meshio_alone(path):
    import meshio

    x, tetrahedra, *_ = pipes.square_mesh()
    meshio.write_points_cells(path, x.round(6), [("tetra", tetrahedra)])


def as_six_squares(path):
    import pyvista

    pyvista.Box((0, pipes.LENGTH, -0.5, 0.5, -0.5, 0.5)).save(path)


FOREIGN = {
    **dict.fromkeys(("a.inp", "a.su2", "a.nas"), by_meshio_alone),
    **dict.fromkeys(("a.obj", "a.ply"), as_six_squares),
    "my duct.bdf": partial(by_gmsh, script=SQUARE + GROUPS + "Mesh.ElementOrder = 2;"),
    "a.off": partial(by_gmsh, script=SQUARE, dim=2),
}


@pytest.mark.skipif(COMM.size > 1, reason="one process converts")
@pytest.mark.parametrize("name", FOREIGN)
@pytest.mark.slow
def test_the_conversion_that_is_advised_works(folder, name):
    FOREIGN[name](folder / name)
    with pytest.raises(kf.InputError, match="Convert it with: ") as refusal:
        kf.read_mesh(folder / name)
    ways = str(refusal.value).split(" ; or, ")
    way = ways[-1] if name.endswith((".bdf", ".off")) else ways[0]
    program, *arguments = shlex.split(way.partition("with: ")[2])
    program = shutil.which(program, path=Path(sys.executable).parent)
    subprocess.run([program, *arguments], cwd=folder, check=True, timeout=120)
    assert_exact(through_flow(kf.read_mesh(*folder.glob("converted.*"), boundaries=ENDS)))


@pytest.mark.parametrize("in_a_round", [True, False])
@pytest.mark.parametrize("dim", [2, 3])
def test_legacy_dolfins_squares_and_cubes_in_either_order(folder, dim, in_a_round):
    def save():
        order = np.array([0, 1, 3, 2, 4, 5, 7, 6] if in_a_round else range(8))[None, : 2**dim]
        with h5py.File(folder / "a.h5", "w") as file:
            file["mesh/coordinates"] = 2.0 * np.array([*np.ndindex((2,) * dim)])[:, ::-1]
            file["mesh/topology"] = order
            file["mesh/topology"].attrs["celltype"] = ["quadrilateral", "hexahedron"][dim - 2]

    on_root(save)
    assert integral(1, kf.read_mesh(folder / "a.h5").mesh, degree=2) == pytest.approx(2**dim)


@pytest.mark.skipif(COMM.size > 1, reason="one process reads")
def test_a_name_that_the_locale_cannot_spell(folder):
    write(folder / "düse.geo", SQUARES + 'Physical Curve("entrée") = {6};')
    case = """[mesh]\nfile = "düse.geo"\n[fluid]\nlaw = "newtonian"\nviscosity = 1
    [boundary."entrée"]\ntype = "no-slip"\n[boundary.default]\ntype = "no-slip"\n"""
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = command("check", write(folder / "düse.toml", case), env=ascii_only)
    assert done.returncode == 0, done.stderr
    assert "from (0, 0) to (2, 1)" in done.stdout


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """The texts that our own parsers read, each with a way to parse one."""
    folder = tmp_path_factory.mktemp("samples")

    def mesh_reader(read, name):
        def parse(text):
            (folder / name).write_text(text)
            raw_mesh(read(Request(folder / name, 2**20, 1e6)), name, None)

        return parse

    def groups(text):
        from kacanov_fluids.mesh.formats.unv import groups_in

        list(groups_in(text, Request(folder, 2**20, 1e6)))

    xml = gzip.decompress(pipes.as_dolfin_xml(folder / "a.xml.gz").read_bytes()).decode()
    unv = pipes.as_salome_unv(folder / "a.unv").read_text().partition("2467\n")[2]
    return [
        (
            by_meshio(folder / "a.xdmf", data_format="XML").read_text(),
            mesh_reader(xdmf.read, "b.xdmf"),
        ),
        (xml, mesh_reader(legacy_dolfin.read_xml, "b.xml")),
        (unv.rpartition("    -1")[0], groups),
        (SOLID(folder / "a.iges").read_text()[:600], stated_units.iges_unit),
        ("#1=(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT(.MILLI.,.METRE.));", stated_units.step_unit),
        ("    -1\n   164\n  1  SI\n  1.0000000000000000D+03  1.0D+00\n", stated_units.unv_unit),
    ]


@pytest.mark.skipif(COMM.size > 1, reason="the parsers run on one rank")
@settings(max_examples=max(settings().max_examples, 200), suppress_health_check=list(HealthCheck))
@given(data=st.data())
def test_fuzz_the_parsers_only_refuse(samples, data):
    text, parse = data.draw(st.sampled_from(range(len(samples))).map(samples.__getitem__))
    words = st.sampled_from(
        ["", "-1", "0", "2", "9" * 25, "1e999", "nan", "<", '"', "\n", " ", "x"]
    )
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text)) | st.integers(0, 400) | st.integers(-400, 0))
        text = text[:at] + data.draw(words) + text[at + data.draw(st.integers(0, 12)) :]
    with contextlib.suppress(kf.InputError), np.errstate(invalid="ignore"):
        parse(text)
