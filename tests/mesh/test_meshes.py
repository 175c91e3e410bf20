"""Meshes as people save them. Gmsh makes them here, and areas known by hand check them."""

from mpi4py import MPI

import dolfinx.mesh
import numpy as np
import pytest
from dolfinx.io import XDMFFile
from flows import COMM, box, integral, nodal_error, power_law, write
from geometries import SQUARES, meshed

import kacanov_fluids as kf

pytestmark = pytest.mark.filterwarnings("ignore:.*the fluid fills them all")

GROUPS = """Physical Curve("entrée", 11) = {6}; Physical Curve("lid", 12) = {4, 5};
Physical Curve("walls", 13) = {1, 2, 4, 5}; Physical Curve(14) = {3};
Physical Curve("between") = {7};
Physical Surface("fluid", 1) = {1}; Physical Surface("solid", 2) = {2};
Physical Surface("lid", 3) = {1, 2};
"""


def areas(domain, *names):
    conditions = {name: kf.NoSlip() for name in (*names, "default")}
    answers = kf.solve(kf.Stokes(domain, power_law(), boundaries=conditions)).boundaries
    return {name: pytest.approx(boundary.area) for name, boundary in answers.items()}


@pytest.mark.parametrize(
    ("version", "binary", "options"),
    [
        (2.2, 0, ""),
        (2.2, 1, "Mesh.ElementOrder = 2;"),
        (4.1, 0, "Recombine Surface{1, 2}; Transfinite Curve{1:7} = 3; Transfinite Surface{1, 2};"),
        pytest.param(4.1, 1, "Recombine Surface{1};", marks=pytest.mark.ranks(3)),
        (2.2, 0, "Recombine Surface{1}; Mesh.ElementOrder = 2;"),
    ],
)
def test_msh_files_keep_their_groups_and_carry_couette_flow(folder, version, binary, options):
    domain = kf.read_mesh(
        write(folder / "a.msh", meshed(SQUARES + GROUPS + options, version, binary)), scale=2
    )
    assert domain.mesh.geometry.dim == 2
    assert integral(1, domain.mesh, degree=2) == pytest.approx(8)
    assert areas(domain, 11, "lid") == {"entrée": 2, "lid": 4, "walls": 4, "14": 2}
    with pytest.raises(kf.InputError, match="'lid' and 'walls' share facets"):
        kf.Stokes(domain, power_law(), boundaries={"lid": kf.Slip(), "walls": kf.NoSlip()})
    conditions = {"walls": kf.Velocity(lambda x: [x[1], 0]), "default": kf.Pressure(0)}
    solution = kf.solve(kf.Stokes(domain, power_law(), boundaries=conditions))
    assert nodal_error(solution.velocity, lambda x: [x[1], 0]) < 1e-8


@pytest.mark.ranks(3)
def test_a_region_can_be_picked_and_its_interface_becomes_a_boundary(folder):
    path = write(folder / "a.geo", SQUARES + GROUPS)
    assert areas(kf.read_mesh(path, regions=["Solid"])) == {
        "between": 1,
        "14": 1,
        "lid": 1,
        "walls": 1,
    }
    whole = kf.read_mesh(path)
    middles = dolfinx.mesh.compute_midpoints(whole.mesh, 2, whole.regions["fluid"])
    assert COMM.allreduce(len(middles)) > 5
    assert (middles[:, 0] < 1).all()
    with pytest.raises(kf.InputError, match="'between' inside the mesh cut it into 2 pieces"):
        areas(whole, "between")
    with pytest.raises(kf.InputError, match="Did you mean 'fluid'"):
        kf.read_mesh(path, regions=["fluids"])


def test_curved_cells_stay_curved_and_need_no_groups(folder):
    disc = 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1};'
    disc += "Mesh.ElementOrder = 2; Mesh.MeshSizeMax = 0.3;"
    domain = kf.read_mesh(write(folder / "a.msh", meshed(disc)))
    assert areas(domain)["default"].expected == pytest.approx(2 * np.pi, rel=5e-5)
    assert areas(kf.read_mesh(folder / "a.msh", refine=2))["default"].expected == pytest.approx(
        2 * np.pi, rel=5e-5
    )


@pytest.mark.parametrize(
    ("suffix", "encoding"),
    [("geo", "utf-16"), ("geo", "cp1252"), ("MSH", "utf-8-sig"), ("MSH", "utf-16-be")],
)
def test_encodings_and_windows_line_ends(folder, suffix, encoding):
    write(folder / "squares.geo", SQUARES)
    text = (
        'Include "squares.geo";\n' + GROUPS
        if suffix == "geo"
        else meshed(SQUARES + GROUPS).decode()
    )
    domain = kf.read_mesh(
        write(folder / f"my mesh é.{suffix}", text.replace("\n", "\r\n").encode(encoding))
    )
    assert areas(domain)["entrée"] == 1


@pytest.mark.ranks(3, quick="triangle|hexahedron")
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_xdmf_with_tags_regions_and_refinement(folder, cell):
    dim = 2 if cell in ("triangle", "quadrilateral") else 3
    mesh = box([4, 2, 2][:dim], [4, 1, 1][:dim], cell).mesh
    with XDMFFile(COMM, folder / "a.xdmf", "w") as file:
        file.write_mesh(mesh)
        for name, k, where in (
            ("facets", dim - 1, lambda x: np.isclose(x[0] % 3, 0)),
            ("cells", dim, lambda x: x[0] < 3.1),
        ):
            tags = dolfinx.mesh.meshtags(mesh, k, dolfinx.mesh.locate_entities(mesh, k, where), 5)
            tags.name = name
            file.write_meshtags(tags, mesh.geometry)
    assert areas(kf.read_mesh(folder / "a.xdmf", scale=2))["5"] == 2 ** (dim - 1)
    part = kf.read_mesh(folder / "a.xdmf", regions=[5], refine=1)
    assert areas(part) == {"5": 2, "default": 6 * (dim - 1)}
    cells = mesh.topology.index_map(dim).size_global * 2**dim * 3 // 4
    assert (
        part.mesh.topology.index_map(dim).size_global
        == COMM.allreduce(len(part.regions["5"]))
        == cells
    )
    for name, words in (("a.h5", "a.h5' is cut off"), ("a.xdmf", "a.xdmf' is cut off")):
        content = (folder / name).read_bytes()
        COMM.barrier()
        write(folder / name, content[:-200])
        with pytest.raises(kf.InputError, match=words):
            kf.read_mesh(folder / "a.xdmf")


@pytest.mark.ranks(3)
def test_an_xdmf_mesh_in_pieces_is_refused_unless_one_is_picked(folder):
    mesh = box([6, 4], [6, 1]).mesh
    ends = dolfinx.mesh.locate_entities(mesh, 2, lambda x: ~np.isclose(x[0], 2))
    with XDMFFile(COMM, folder / "a.xdmf", "w") as file:
        file.write_mesh(dolfinx.mesh.create_submesh(mesh, 2, ends)[0])
    with XDMFFile(COMM, folder / "b.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(dolfinx.mesh.meshtags(mesh, 2, ends, 5), mesh.geometry)
    for name, regions in (("a.xdmf", None), ("b.xdmf", [5])):
        with pytest.raises(kf.InputError, match="2 pieces"):
            kf.read_mesh(folder / name, regions=regions)
    piece = kf.read_mesh(folder / "a.xdmf", regions=["piece-2"])
    assert integral(1, piece.mesh, degree=2) == pytest.approx(3)


def fan(x, y):
    """Four triangles around the node (x, y) in the unit square."""
    nodes = f"1 0 0 0\n2 1 0 0\n3 1 1 0\n4 0 1 0\n5 {x} {y} 0\n"
    cells = "".join(f"{k} 2 2 1 1 {k} {k % 4 + 1} 5\n" for k in range(1, 5))
    head = "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n"
    return f"{head}$Nodes\n5\n{nodes}$EndNodes\n$Elements\n4\n{cells}$EndElements\n"


@pytest.mark.ranks(8)
def test_a_file_with_fewer_cells_than_ranks(folder):
    assert areas(kf.read_mesh(write(folder / "a.msh", fan(0.5, 0.5)))) == {"default": 4}


@pytest.mark.ranks(3, quick="exist|pieces|inverted")
@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.msh", lambda: None, "does not exist"),
        ("a.txt", lambda: "solid", "must end in"),
        ("a.msh", lambda: "", "no Gmsh mesh"),
        ("a.msh", lambda: meshed(SQUARES)[:-90], "cut off"),
        ("a.msh", lambda: meshed(SQUARES, 4.1, 1)[:-90], "cut off"),
        (
            "a.msh",
            lambda: meshed(SQUARES + 'Physical Curve("wall") = {1};'),
            "add a Physical Surface",
        ),
        ("a.geo", lambda: "Point(1) = {0, 0;\n", "cannot be read.*syntax error"),
        ("a.geo", lambda: SQUARES + "Translate{5, 0, 0}{Duplicata{Surface{1};}}", "2 pieces"),
        ("a.msh", lambda: fan(1.3, 0.5), "inverted cells"),
        ("a.msh", lambda: fan(1, 0.5), "flat or inverted"),
    ],
)
def test_bad_mesh_files_are_refused_on_every_rank(folder, name, content, words):
    if (data := content()) is not None:
        write(folder / name, data)
    with pytest.raises(kf.InputError, match=words):
        kf.read_mesh(folder / name)


@pytest.mark.ranks(3)
def test_an_axisymmetric_mesh_below_its_axis_is_refused():
    with pytest.raises(kf.InputError, match="below its axis"):
        kf.Stokes(box([3, 3], move=lambda x: x - 0.1), power_law(), axisymmetric=True)


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("old", "new", "words"), [("0.5", "0,5", "bad numbers"), (" 8", " 9", "do not exist")]
)
def test_damaged_numbers_inside_an_xdmf_file(folder, old, new, words):
    if COMM.rank == 0:
        with XDMFFile(MPI.COMM_SELF, folder / "a.xdmf", "w", XDMFFile.Encoding.ASCII) as file:
            file.write_mesh(box([2, 2], comm=MPI.COMM_SELF).mesh)
    COMM.barrier()
    assert areas(kf.read_mesh(folder / "a.xdmf")) == {"default": 4}
    write(folder / "b.xdmf", (folder / "a.xdmf").read_text().replace(old, new))
    with pytest.raises(kf.InputError, match=words):
        kf.read_mesh(folder / "b.xdmf")
