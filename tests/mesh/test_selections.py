"""Boundaries without groups, and the files whose groups or plane once got them refused."""

import contextlib
import csv
import re
import tomllib
from pipes import ROUND, by_gmsh, by_meshio, on_root

import meshio
import numpy as np
import pytest
import pyvista
from cases import run, summary
from flows import COMM, box, nodal_error, write
from geometries import dealt_cube
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import kacanov_fluids as kf
from kacanov_fluids.cli import formula
from kacanov_fluids.cli.commands import main
from kacanov_fluids.mesh.domain.domain import details
from kacanov_fluids.mesh.domain.faces import face_numbers
from kacanov_fluids.mesh.domain.selection import select_boundaries
from kacanov_fluids.runtime.warning import ResultWarning
from kacanov_fluids.sampling.surface import Surface

# A channel of 4 by 1 between the points {1} and {2}. Poiseuille's flow rate in it is 1.
DRAWN = """Point(1) = {{0, 0, 0, 0.5}}; Point(2) = {{4, 0, 0, 0.5}};
Point(3) = {{4, {0}, 0.5}}; Point(4) = {{0, {0}, 0.5}};
Line(1) = {{1, 2}}; Line(2) = {{2, 3}}; Line(3) = {{3, 4}}; Line(4) = {{4, 1}};
Curve Loop(1) = {{1:4}}; Plane Surface(1) = {{1}};
"""
CHANNEL = DRAWN.format("1, 0")
GROUPS = 'Physical Curve("inlet") = {4}; Physical Curve("outlet") = {2};'
CASE = """mesh = {{ file = "{file}"{mesh} }}
fluid = {{ law = "newtonian", viscosity = 1.0 }}
boundary.{inlet} type = "pressure", value = 48.0 }}
boundary.{outlet} type = "pressure", value = 0.0 }}
boundary.default.type = "no-slip"
"""


def case(folder, script, inlet="inlet = {", outlet="outlet = {", more="", mesh="", file="a.geo"):
    write(folder / file, script)
    return write(
        folder / "case.toml", CASE.format(file=file, mesh=mesh, inlet=inlet, outlet=outlet) + more
    )


def throughput(path):
    assert run(path) == 0
    return summary(path.parent)["throughput"]


@pytest.mark.ranks(3, quick="inlet")
@pytest.mark.parametrize(
    ("inlet", "outlet"),
    [
        ("face-4 = {", "Face_2 = {"),
        ("inlet = { at = [0.05, 0.3],", 'outlet = { where = "x >= 4 and not nx < 0",'),
    ],
)
def test_faces_without_groups_can_be_picked(folder, inlet, outlet):
    assert throughput(case(folder, CHANNEL, inlet, outlet)) == pytest.approx(1)


@pytest.mark.ranks(3, quick="far from|as near")
@pytest.mark.parametrize(
    ("inlet", "words"),
    [
        ("4 = {", "'face-1' to 'face-4'. Pick faces with `at` or `where`"),
        ("inlet = { at = [40, 0.5],", r"far from any face.*'face-2' around \(4, 0.5\)"),
        ("inlet = { at = [0, 0],", "as near to one face as to another: 'face-[14]'.*'face-[14]'"),
        (
            'inlet = { where = "x < -1",',
            r"no whole facet.*reaches from \(0, 0\) to \(4, 1\).*'face-",
        ),
    ],
)
def test_a_selection_that_fails_lists_what_is_near(folder, capsys, inlet, words):
    assert run(case(folder, CHANNEL, inlet, "face-2 = {")) == 2
    assert re.search(words, COMM.bcast(capsys.readouterr().err))


@pytest.mark.ranks(3, quick="tetra")
@pytest.mark.ranks(8, slow=True)
@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_patches_are_numbered_by_position_and_survive_refinement(cell):
    mesh = box([3, 2, 2], [2, 1, 1], cell).mesh
    ends = {"face-1": kf.Pressure(2), "face-6": kf.Pressure(0), "default": kf.NoSlip()}
    solution = kf.solve(kf.Stokes(mesh, kf.rheology.newtonian(1), boundaries=ends), accuracy=0.02)
    assert len(solution.levels) > 1
    assert solution.boundaries["face-6"].flow_rate == pytest.approx(0.035144, rel=0.02)
    assert solution.boundaries["face-1"].force[0] == pytest.approx(-2)


def area(domain, facets):
    return COMM.allreduce(Surface(domain.mesh, facets, 4).weights.sum())


def picked(domain, **tests):
    """The area that each of these `where` formulas picks."""
    select_boundaries(domain, {name: formula.parse_condition(text) for name, text in tests.items()})
    return [area(domain, domain.boundaries[name]) for name in tests]


@pytest.mark.ranks(3)
@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_faces_are_whole_however_the_ranks_share_them(cell):
    for n in (1, 4):  # with one hexahedron, some ranks have no facet
        domain = kf.Domain(dealt_cube(cell, n))
        domain.mesh.geometry.x[:] *= [1, 2, 3]
        faces = face_numbers(domain)
        areas = [area(domain, details(domain).exterior[faces == number]) for number in range(1, 7)]
        assert areas == pytest.approx([6, 3, 2, 2, 3, 6])
        select_boundaries(domain, {"top": [0.5, 1, 3]})
        assert area(domain, domain.boundaries["top"]) == pytest.approx(2)
        assert picked(domain, end="x >= 1") == pytest.approx([6])


@pytest.mark.ranks(3, quick="Circle.*True")
@pytest.mark.parametrize("solid", [False, True])
@pytest.mark.parametrize("corner", ["Line(5) = {5, 1}", "Circle(5) = {5, 6, 1}"])
def test_a_test_does_not_bridge_a_chamfer_or_a_fillet(folder, corner, solid):
    script = f"""Point(1) = {{0.2, 0, 0}}; Point(2) = {{2, 0, 0}}; Point(3) = {{2, 2, 0}};
    Point(4) = {{0, 2, 0}}; Point(5) = {{0, 0.2, 0}}; Point(6) = {{0.2, 0.2, 0}};
    For i In {{1:4}}
    Line(i) = {{i, i + 1}};
    EndFor
    {corner}; Curve Loop(1) = {{1:5}}; Plane Surface(1) = {{1}}; Transfinite Curve{{5}} = 2;
    Mesh.MeshSizeMax = 1; {"Extrude {0, 0, 1} {Surface{1}; Layers{2};}" * solid}"""
    domain = kf.read_mesh(write(folder / "a.geo", script))
    assert picked(domain, sides="x <= 0 or y <= 0") == pytest.approx([3.6])
    assert not details(domain).warnings


@pytest.mark.ranks(3, slow=True)
def test_a_test_picks_the_chords_of_a_curved_wall(folder):
    script = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.5};
    BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;} Transfinite Curve{:} = 13;"""
    domain = kf.read_mesh(write(folder / "a.geo", script), order=1)
    assert picked(domain, both="hypot(x, y) >= 1 or hypot(x, y) <= 0.5") == pytest.approx(
        [1.5 * 24 * np.sin(np.pi / 12)]
    )


@pytest.mark.ranks(3)
@pytest.mark.filterwarnings("error")
def test_facets_that_fall_between_two_tests_give_a_warning():
    def halves(cells, upper="y >= 0.5"):
        domain = kf.Domain(box([2, cells]).mesh)
        return picked(domain, low="x >= 1 and y <= 0.5", high=f"x > 0.9 and {upper}")

    assert halves(4) == pytest.approx([0.5, 0.5])
    assert halves(5, "y >= 0.4") == pytest.approx([0.4, 0.6])
    with pytest.warns(ResultWarning, match=r"'low', 'high'.*20% of 'face-4' around \(1, 0.5\)"):
        assert halves(5) == pytest.approx([0.4, 0.4])


@pytest.mark.ranks(3)
def test_groups_that_overlap_with_one_condition_both_get_their_answers(folder):
    groups = GROUPS + 'Physical Curve("wall") = {1, 3}; Physical Curve("top") = {3};'
    more = 'boundary.wall.type = "no-slip"\nboundary.top.type = "no-slip"\n'
    assert throughput(case(folder, CHANNEL + groups, more=more)) == pytest.approx(1)
    wall, top = (summary(folder)["boundaries"][name] for name in ("wall", "top"))
    assert (wall["area"], wall["force"][0], top["area"], top["force"][0]) == pytest.approx(
        (8, 48, 4, 24)
    )


def test_a_mesh_in_the_plane_of_x_and_z_has_z_for_y(folder):
    assert throughput(
        case(folder, DRAWN.format("0, 1") + GROUPS, more="probes.a = [1, 0.5]")
    ) == pytest.approx(1)
    assert summary(folder)["probes"]["a"]["velocity"] == pytest.approx([1.5, 0], abs=1e-9)


def test_a_script_includes_its_parents_file_and_neither_ends_its_last_line(folder):
    (folder / "case").mkdir()
    write(folder / "channel.geo", CHANNEL.rstrip())
    path = case(folder, f'Include "../channel.geo";\n{GROUPS}', file="case/a.geo")
    assert throughput(path) == pytest.approx(1)


def test_an_option_that_gmsh_has_dropped_gives_a_warning(folder):
    script = CHANNEL + GROUPS + "Field[1] = BoundaryLayer; Field[1].hwall_t = 0.1;"
    assert throughput(case(folder, script)) == pytest.approx(1)
    assert "hwall_t" in summary(folder)["warnings"][0]


@pytest.mark.ranks(3, slow=True)
def test_one_of_two_pieces_is_chosen_as_the_message_says(folder, capsys):
    script = 'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 4, 1};'
    script += "Rectangle(2) = {-3, 0, 0, 1, 1}; Mesh.MeshSizeMax = 0.5;"
    ends = "inlet = { at = [0, 0.5],", "outlet = { at = [4, 0.5],"
    assert run(case(folder, script, *ends)) == 2
    advice = re.search(r"regions = \[.*?\]", COMM.bcast(capsys.readouterr().err))[0]
    assert throughput(case(folder, script, *ends, mesh=f", {advice}")) == pytest.approx(1)


@pytest.mark.ranks(3)
def test_a_formula_may_hold_the_normal():
    """A traction of -3n all round is a pressure of 3."""
    domain = box([4, 4], move=lambda x: x - 0.5)
    pushing = formula.Vector(tuple(formula.parse(f"-3*n{k}", on_boundary=True) for k in "xy"))
    sides = {"bottom": kf.NoSlip(), "default": kf.Traction(pushing)}
    solution = kf.solve(kf.Stokes(domain, kf.rheology.newtonian(1), boundaries=sides))
    assert nodal_error(solution.pressure, lambda x: [3]) < 1e-9
    with pytest.raises(kf.InputError, match="only a boundary's formulas"):
        formula.parse("nx")


@given(
    st.lists(
        st.sampled_from(
            [
                "x",
                "y",
                "nx",
                "1",
                "0.5",
                "<",
                "<=",
                "=",
                "==",
                ">",
                "!=",
                "and",
                "or",
                "not",
                "(",
                ")",
                ",",
                "-",
                "^",
                "sqrt(",
                "&",
                "1e999",
            ]
        ),
        max_size=12,
    )
)
def test_fuzz_a_condition_is_refused_or_gives_truth_values(words):
    x = np.arange(12.0).reshape(3, 4)
    with contextlib.suppress(kf.InputError), np.errstate(all="ignore"):
        holds = formula.parse_condition(" ".join(words))(x, x)
        assert (holds.shape, holds.dtype) == ((4,), bool)


def test_a_comparison_allows_for_round_off():
    x = np.array([[0, 0.1 + 0.2, 0.31, 1e-17], [0] * 4, [0] * 4])
    for text, expected in (
        ("x = 0.3", "0100"),
        ("x > 0.3", "0010"),
        ("0 < x <= 0.3 or x > 1", "0100"),
    ):
        assert "".join(str(int(each)) for each in formula.parse_condition(text)(x)) == expected


@pytest.mark.parametrize("margin", ["1e-3", "1e-6", "0.000000001", "1e-14"])
def test_a_margin_of_the_users_own_is_not_taken_for_round_off(margin):
    x = np.array([[0, 0.5, 1.0, 2], [0] * 4, [0] * 4])
    for text, expected in (
        (f"x < {margin} or x > 1.9", "1001"),
        (f"x > 2 - {margin}", "0001"),
        (f"x > {2 - float(margin)}", "0001"),
        (f"abs(x - 1) < {margin}", "0010"),
        (f"x >= {margin}", "0111"),
    ):
        assert "".join(str(int(each)) for each in formula.parse_condition(text)(x)) == expected


@pytest.mark.ranks(3)
def test_check_tells_numbered_groups_apart_and_draws_them(folder, capsys):
    name = "<b>$\\in$ é"
    groups = (
        f'Physical Curve(7) = {{1}}; Physical Curve(8) = {{2}}; Physical Curve("{name}") = {{4}};'
    )
    assert (
        main(["check", str(write(folder / "a.geo", CHANNEL + groups)), "--output", str(folder)])
        == 0
    )
    listed = COMM.bcast(capsys.readouterr().out)
    assert re.search(r"(?m)^8 +2 +1 +\(4, 0.5\) +\(1, 0\)", listed)
    assert re.search(r"(?m)^face-1 +8 +4 +\(2, 1\) +\(0, 1\)", listed)
    assert "aspect ratio" in listed and "GB of memory" in listed
    drawn = pyvista.read(folder / "boundaries.vtu")
    for read in (drawn, meshio.read(folder / "boundaries.vtu")):
        assert [read.field_data[key][0] for key in ("7", "8", name, "face-1")] == [0, 1, 2, 3]
    assert drawn.cell_centers().points[drawn["boundary"] == 1, 0] == pytest.approx(4)
    pixels = np.asarray(Image.open(folder / "boundaries.png").convert("RGB")).reshape(-1, 3)
    counts = np.unique(pixels[np.ptp(pixels, axis=1) > 60], axis=0, return_counts=True)[1]
    assert np.count_nonzero(counts > 300) == 4  # colours


@pytest.mark.ranks(3, slow=True)
@pytest.mark.parametrize("kind", [pytest.param("step", marks=pytest.mark.slow), "xdmf"])
def test_init_writes_a_case_that_runs_as_it_is(folder, monkeypatch, kind):
    monkeypatch.chdir(folder)
    if kind == "step":
        on_root(lambda: by_gmsh(folder / "my pipe.step", ROUND, 0))
    else:
        on_root(
            lambda: (
                by_meshio(folder / "my pipe.xdmf", ["tetra"]),
                by_meshio(folder / "mf.xdmf", ["triangle"]),
            )
        )
    assert main(["init", f"my pipe.{kind}"]) == 0
    written = tomllib.loads((folder / "case.toml").read_text())
    if kind == "step":
        assert written["mesh"]["scale"] == 1e-3
        assert [written["boundary"][end]["at"] for end in ("inlet", "outlet")] == [
            pytest.approx([x, 0, 0], abs=1e-7) for x in (0, 2e-3)
        ]
        assert throughput(folder / "case.toml") == pytest.approx(
            np.pi / 5 * 0.5e-3**3 * (1 / 8) ** 2, rel=0.05
        )
    else:
        assert (written["mesh"]["facets"], list(written["boundary"])) == (
            "mf.xdmf",
            ["1", "2", "default"],
        )
    assert (folder / "boundaries.png").exists()
    assert main(["init", f"my pipe.{kind}"]) == 2


@pytest.mark.ranks(3, slow=True)
def test_a_line_gives_its_profile_with_gaps_outside_the_fluid(folder, capsys):
    path = case(
        folder, CHANNEL + GROUPS, more="lines.across = { from = [1, -1], to = [1, 1], points = 9 }"
    )
    assert main(["run", str(path), "--output", str(folder / "out")]) == 0
    rows = list(csv.DictReader((folder / "out/across.csv").read_text().splitlines()))
    assert [row["velocity_x"] for row in rows[:4]] == [""] * 4
    assert [float(row["velocity_x"]) for row in rows[4:]] == pytest.approx(
        [0, 9 / 8, 1.5, 9 / 8, 0], abs=1e-9
    )
    assert float(rows[-1]["pressure"]) == pytest.approx(36)
    assert (folder / "out/across.png").exists()
    COMM.barrier()
    for name in ('"../across"', "History"):
        assert (
            run(
                case(
                    folder,
                    CHANNEL + GROUPS,
                    more=f"lines.{name} = {{ from = [1, 0], to = [1, 1] }}",
                )
            )
            == 2
        )
        assert "cannot name a line's files" in COMM.bcast(capsys.readouterr().err)
    assert run(case(folder, CHANNEL + GROUPS)) == 0
    assert not list(folder.glob("out/across.*"))
