"""What `init` takes for openings and planes of symmetry, on shapes whose ends are known."""

import tomllib

import numpy as np
import pytest
from cases import run, summary
from flows import COMM, write

from kacanov_fluids.cli.check import first_look
from kacanov_fluids.cli.commands import main
from kacanov_fluids.cli.openings import guess
from kacanov_fluids.cli.survey import Survey

COARSE = 'SetFactory("OpenCASCADE"); Mesh.MeshSizeFromCurvature = 10; Mesh.MeshSizeMax = 6;\n'
QUARTER = """Box(99) = {-99, 0, 0, 200, 99, 99};
BooleanIntersection{Volume{1}; Delete;}{Volume{99}; Delete;}"""


def solid(*shapes):
    """The union of some of Gmsh's shapes, each as its name and its numbers."""
    lines = [f"{name}({k}) = {{{str(args)[1:-1]}}};" for k, (name, *args) in enumerate(shapes, 1)]
    union = f"BooleanUnion{{Volume{{1}}; Delete;}}{{Volume{{2:{len(shapes)}}}; Delete;}}"
    return COARSE + "\n".join(lines) + union * (len(shapes) > 1) + "\n"


def polygon(*corners, height=None):
    """Its line k runs from corner k to the next. With a `height` it is extruded."""
    n = len(corners)
    points = "".join(f"Point({k}) = {{{x}, {y}, 0}};" for k, (x, y) in enumerate(corners, 1))
    lines = "".join(f"Line({k}) = {{{k}, {k % n + 1}}};" for k in range(1, n + 1))
    script = f"{COARSE}{points}{lines} Curve Loop(1) = {{1:{n}}}; Plane Surface(1) = {{1}};\n"
    return script + f"Extrude {{0, 0, {height}}} {{Surface{{1}};}}\n" * bool(height)


def header(outlets):
    spouts = [("Cylinder", 2 + 3 * k, 0, 0, 0, 0, 4, 0.7) for k in range(outlets)]
    return [("Cylinder", 0, 0, 0, 3 * outlets + 1, 0, 0, 2), *spouts]


def comb(teeth):
    ends = [[(x + 1, 2), (x + 1, 5), (x, 5), (x, 2)] for x in range(3 * teeth, 0, -3)]
    return polygon((0, 0), (3 * teeth + 1, 0), *np.vstack(ends)[1:], (0, 2))


def guessed(folder, script):
    """For each kind of face in the guess, the outward normals, as text such as "-x +y"."""
    survey = Survey(first_look(write(folder / "a.geo", script))[0])

    def direction(parts):
        normal = survey.boundary.mean_normal(survey.parts[parts[0]])
        return "-+"[bool(normal.max() > -normal.min())] + "xyz"[np.abs(normal).argmax()]

    found = {kind: list(map(direction, faces)) for kind, faces in vars(guess(survey)).items()}
    inlet, outlets = found["openings"][:1], found["openings"][1:]
    return {kind: " ".join(sorted(each)) for kind, each in found.items()} | {
        "openings": " ".join(inlet + sorted(outlets))
    }


SLIT = ("Box", 0, -20, -1, 15, 40, 2)
FEED = ("Cylinder", -10, 0, 0, 12, 0, 0, 3)
BEND = [(0, 0), (5.7, 0), (6, 0.3), (6, 5), (5, 5), (5, 1), (0, 1)]  # with a chamfer
TEE = [(-6, 0), (6, 0), (6, 1), (0.5, 1), (0.5, 5), (-0.5, 5), (-0.5, 1), (-6, 1)]
FISHTAIL = [(0, -2), (5, -2), (25, -20), (31, -20), (31, 20), (25, 20), (5, 2), (0, 2)]
CLEAR = {  # the script, its openings with the inlet first, and its planes of symmetry
    "short cone": (solid(("Cone", 0, 0, 0, 4, 0, 0, 1.5, 3)), "+x -x", ""),
    "slit with a round feed": (solid(FEED, SLIT), "-x +x", ""),
    "slit with a square feed": (solid(("Box", -10, -3, -3, 12, 6, 6), SLIT), "-x +x", ""),
    "quarter of a die with a manifold": (
        solid(FEED, ("Cylinder", 0, -20, 0, 0, 40, 0, 4), SLIT) + QUARTER,
        "-x +x",
        "-y -z",
    ),
    "fishtail": (polygon(*FISHTAIL, height=1.5), "-x +x", ""),
    "flat tee": (polygon(*TEE, height=0.3), "-x +x +y", ""),
    "header": (solid(*header(3), ("Sphere", 10, 0, 0, 2)), "-x +z +z +z", ""),
    "tank": (
        solid(("Box", 0, 0, 0, 6, 6, 6), ("Cylinder", 3, 3, -3, 0, 0, 12, 1)),
        "-z +z",
        "",
    ),
    "plane bend": (polygon(*BEND), "-x +y", ""),
    "plane comb": (comb(12), "-x" + " +y" * 12, ""),
    "named by the user": (
        polygon((0, 0), (4, 0), (4, 1), (0, 1))
        + 'Physical Curve("topInlet") = {3}; Physical Curve("out") = {2};'
        + 'Physical Curve("inlet_wall") = {4}; Physical Curve("Symmetry") = {1};',
        "+y +x",
        "-y",
    ),
}


@pytest.mark.slow(quick="cone|round feed|quarter|tee|header|comb|user")
@pytest.mark.parametrize("name", CLEAR)
def test_the_true_ends_are_found(folder, name):
    script, openings, symmetric = CLEAR[name]
    found = guessed(folder, script)
    assert (found["openings"], found["symmetric"], found["doubtful"]) == (openings, symmetric, "")


UNCLEAR = {  # the script, its sure openings, and the faces that may be open or closed
    "header with two flat ends": (solid(*header(3)), "+z +z +z", "+x -x"),
    "patch in a wall": (
        solid(("Box", 0, 0, 0, 6, 2, 2))
        + "Disk(9) = {3, 1, 2, 0.5}; BooleanFragments{Volume{1}; Delete;}{Surface{9}; Delete;}",
        "-x +x",
        "+z",
    ),
    "groove": (
        polygon((0, 0), (4, 0), (4, -0.5), (5, -0.5), (5, 0), (9, 0), (9, 1), (0, 1)),
        "-x +x",
        "-y",
    ),
    "end in two parts": (polygon((0, 0), (9, 0), (9, 2), (0, 2), (0, 1)), "", "+x -x -x"),
}


@pytest.mark.parametrize("name", UNCLEAR)
def test_what_the_shape_cannot_tell_is_not_guessed(folder, name):
    script, openings, doubtful = UNCLEAR[name]
    found = guessed(folder, script)
    assert (found["openings"], found["doubtful"]) == (openings, doubtful)


def test_a_case_with_a_face_in_doubt_does_not_run(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    write(folder / "a.geo", polygon((0, 0), (1, 0), (1, 1), (0, 1)))
    assert main(["init", "a.geo"]) == 0
    assert (folder / "case.toml").read_text().count('type = "?"') == 4
    assert run(folder / "case.toml") == 2
    assert "boundary.unknown-1: Unknown type '?'" in capsys.readouterr().err


@pytest.mark.ranks(2, slow=True)
def test_the_offered_plane_of_symmetry_gives_half_of_poiseuilles_flow(folder, monkeypatch):
    monkeypatch.chdir(folder)
    script = polygon((0, 0), (4, 0), (4, 1), (0, 1)) + "Mesh.MeshSizeMax = 0.5;"
    assert main(["init", str(write(folder / "a.geo", script))]) == 0
    text = (folder / "case.toml").read_text().replace("n = 0.5", "n = 1")
    assert list(tomllib.loads(text)["boundary"]) == ["inlet", "outlet", "default"]
    for start in ("[boundary.mirror]", "at =", 'type = "slip"'):
        text = text.replace(f"# {start}", start)
    COMM.barrier()
    assert run(write(folder / "case.toml", text)) == 0
    assert summary(folder)["throughput"] == pytest.approx(1 / 12)


@pytest.mark.ranks(2, quick="baffle")
@pytest.mark.parametrize(("name", "written"), [("baffle", "no-slip"), ("7", "?")])
def test_a_group_inside_the_fluid_is_listed_and_drafted(folder, monkeypatch, capsys, name, written):
    monkeypatch.chdir(folder)
    script = polygon((0, 0), (6, 0), (6, 1), (0, 1)) + (
        "Point(8) = {2, 0.5, 0}; Point(9) = {4, 0.5, 0}; Line(9) = {8, 9}; Curve{9} In Surface{1};"
        f'Transfinite Curve{{9}} = 6; Physical Curve("{name}") = {{9}}; '
        "Physical Surface(1) = {1};"
    )
    assert main(["init", str(write(folder / "a.geo", script))]) == 0
    assert tomllib.loads((folder / "case.toml").read_text())["boundary"][name] == {"type": written}
    assert COMM.rank or [name, "5", "yes"] in map(str.split, capsys.readouterr().out.splitlines())
