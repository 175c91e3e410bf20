"""Case files: units, spellings, and bad input."""

import contextlib

import numpy as np
import pytest
from cases import CASE, make, run, summary
from flows import COMM, command
from hypothesis import given
from hypothesis import strategies as st

import kacanov_fluids as kf
from kacanov_fluids.cli import case, formula

# In SI: the mesh's unit of length, the flow rate, and the law with each key's power of the pascal.
FLUIDS = {
    "blood": (
        1e-3,
        1e-9,
        "carreau",
        {
            "eta_0": (0.056, 1),
            "eta_inf": (0.00345, 1),
            "relaxation_time": (3.313, 0),
            "n": (0.3568, 0),
        },
    ),
    "melt": (
        1e-3,
        1e-8,
        "herschel-bulkley",
        {"yield_stress": (1e3, 1), "consistency": (1e4, 1), "n": (0.4, 0)},
    ),
    "ice": (100, 1e-3, "glen", {"rate_factor": (2.4e-24, -3), "n": (3, 0)}),
}


@pytest.mark.slow(quick="blood|melt")
@pytest.mark.ranks(3, slow=True)
@pytest.mark.parametrize("fluid", FLUIDS)
def test_metres_millimetres_and_cgs_give_the_same_answer_in_the_same_steps(folder, fluid):
    size, flow, law, keys = FLUIDS[fluid]
    answers = []
    for metre, pascal, scale in ((1, 1, 1), (1, 1, 1e-3), (100, 10, 1)):
        parameters = ", ".join(f"{k} = {v * pascal**p}" for k, (v, p) in keys.items())
        text = f"""mesh = {{file = "cone.geo", axisymmetric = true, scale = {scale}}}
        fluid = {{law = "{law}", {parameters}}}
        boundary.inlet = {{type = "flow-rate", value = {flow * metre**3}}}
        boundary.outlet = {{type = "pressure", value = 0}}
        boundary.default = {{type = "no-slip"}}
        probes.p = [{size * metre}, {size * metre / 3}]
        solver.linear_solver = "{"multigrid" if fluid == "melt" else "auto"}"
        """
        assert run(make(folder, text, size * metre / scale)) == 0
        found = summary(folder)
        probe, drop = found["probes"]["p"], found["boundaries"]["inlet"]["mean_pressure"]
        answers.append(
            [
                found["steps"],
                drop / pascal,
                probe["velocity"][0] / metre,
                probe["viscosity"] / pascal,
                found["min_shear_rate"] or 0,
            ]
        )
    assert answers[1] == pytest.approx(answers[0], rel=1e-5, abs=0)
    assert answers[2] == pytest.approx(answers[0], rel=1e-5, abs=0)


@pytest.mark.slow(quick="utf-16|cp1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_case_as_people_save_it_gives_the_same_result(folder, encoding):
    assert run(make(folder)) == 0
    clean = summary(folder)
    text = CASE.replace("cone.geo", rf"..\{folder.name}\Cone.GEO").replace("power-law", "Power_Law")
    text = (
        text.replace("[fluid]", "[Fluid]").replace("type", "TYPE").replace("flow-rate", "flow rate")
    )
    text = text.replace("boundary.inlet", "boundary.Inlet").replace(
        "boundary.default", 'boundary."[bold]Wall_É"'
    )
    text += '[boundary.1]\ntype = "axis"'
    assert run(make(folder, text.replace("\n", "\r\n").encode(encoding))) == 0
    assert summary(folder)["energy"] == pytest.approx(clean["energy"], rel=1e-12)


BAD = [
    ("consistency", "consistancy", "fluid: Unknown key 'consistancy'. Did you mean 'consistency'?"),
    ("[solver]", "[solvr]", "Did you mean 'solver'?"),
    ("power-law", "powerlaw", "Did you mean 'power-law'?"),
    ("n = 0.4", "", "power-law needs n too"),
    ("n = 0.4", "r = 1.4", "belongs to the paper's form"),
    ("n = 0.4", "n = 0,4", "decimal point, not a comma"),
    ("n = 0.4", 'n = "0,4"', "decimal point"),
    ("n = 0.4", "n = 2/5", "Put arithmetic in quotes"),
    ("n = 0.4", "n = .4", "digits on both sides"),
    ("n = 0.4", "n = 0.4\nn = 0.5", "Keep one of the two"),
    ("boundary.outlet", "boundary.outlet A", "name with a space in quotes"),
    ('"pressure"', '"free surface"', "use the type 'traction'"),
    ("sin(pi*x)^2", "x < 5", "cannot compare"),
    ("sin(pi*x)^2", "max(-Z, 0)", "force.body: the formula has z, but the mesh is 2D"),
    ("n = 0.4", "n = nan", "fluid: n: nan is NaN"),
    ("n = 0.4", "n = true", "expected a number"),
    ("n = 0.4", "n = 1.4", "shear-thickening"),
    ("tol = 1e-6", "tol = -1", "solver.tol: Input should be greater than 0"),
    ("[mesh]", "format = 2\n[mesh]", "Upgrade"),
    ("sin(pi*x)^2", "__import__('os')", "Unknown function '__import__'"),
    ("sin(pi*x)^2", "x" + "+x" * 600, "the limit is 1000"),
    ("sin(pi*x)^2", "-" * 200 + "x", "nests more than 100"),
    ("[1.5, 0.1]", "[" * 1500, "nest too deep"),
    ("[solver]", "#" * 2**20, "the limit is 1,048,576"),
    ("cone.geo", "cones.geo", "cones.geo' does not exist"),
    ("sin(pi*x)^2", "log(x - 1)", "The force is NaN or infinite at x = "),
    ("boundary.outlet", "boundary.outlett", "Did you mean 'outlet'? Known: 'axis', 'outlet'"),
    (
        '[boundary.default]\ntype = "no-slip"',
        "",
        "No condition is given for 'axis', '[bold]wall é'",
    ),
    ('"pressure"\nvalue = 0.0', '"no-slip"', "no way out"),
    ("[1.5, 0.1]", "[1.5, 0.9]", "The probe 'middle' at (1.5, 0.9) lies outside"),
]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        pytest.param(*bad, id=bad[2], marks=pytest.mark.ranks(*[2] * (k > 22)))
        for k, bad in enumerate(BAD)
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(folder, capsys, old, new, words):
    assert run(make(folder, CASE.replace(old, new))) == 2
    message = capsys.readouterr().err
    assert (words in message, message.count("\n")) == ((True, 1) if COMM.rank == 0 else (False, 0))
    assert not (folder / "out").exists()


def test_bad_input_under_mpirun_keeps_the_earlier_results(folder):
    assert run(make(folder)) == 0
    before = {path: path.read_bytes() for path in (folder / "out").iterdir()}
    done = command(
        "run",
        make(folder, CASE.replace("inlet", "in\\u001b[2J".join('""'))),
        "--output",
        folder / "out",
        ranks=3,
    )
    assert (done.returncode, done.stderr.count("\n"), "\x1b" in done.stderr) == (2, 1, False)
    assert {path: path.read_bytes() for path in (folder / "out").iterdir()} == before


def test_formulas_follow_the_usual_precedence():
    x = np.array([[0.5], [2.0], [3.0]])
    assert formula.parse("-2^2 + 2^3^2 / 4*2") == 252
    assert formula.parse("max(X, y) * atan2(z, 3) - hypot(3, 4)*sin(π*x)")(x) == pytest.approx(
        np.pi / 2 - 5
    )


WORDS = st.sampled_from(
    [*"xyze()+-*/^,.[]'\"_ 019", "sin", "max(", "pi", "1e999", "**", "if", "lambda", ":", "\0", "j"]
)


@given(st.lists(WORDS).map("".join) | st.text())
def test_fuzz_formulas(text):
    with contextlib.suppress(kf.InputError), np.errstate(all="ignore"):
        value = formula.parse(text)
        assert np.shape(value(np.ones((3, 2)))) == (2,) if callable(value) else np.isfinite(value)


VALUES = st.recursive(
    st.sampled_from(
        [
            "1",
            "0",
            "-1",
            "1e400",
            "nan",
            "true",
            "2020-01-01",
            "9" * 400,
            '"x"',
            '"slip"',
            '"periodic"',
            '"cross"',
            '"traction"',
            '"velocity"',
            '"1e200"',
            '""',
        ]
    ),
    lambda inner: (
        st.lists(inner, max_size=3).map(lambda v: f"[{', '.join(v)}]")
        | inner.map(lambda v: f"{{type = {v}}}")
    ),
)


@given(st.data())
def test_fuzz_case_files(data):
    lines = CASE.splitlines()
    for _ in range(data.draw(st.integers(1, 3))):
        k = data.draw(st.integers(0, len(lines) - 1))
        key = data.draw(
            st.sampled_from(
                [
                    lines[k].split(" =")[0].strip("[]"),
                    "partner",
                    "friction",
                    "regions",
                    "format",
                    "method",
                    "scale",
                ]
            )
        )
        lines[k] = data.draw(VALUES.map(f"{key} = ".__add__) | st.text(max_size=8))
    raw = data.draw(st.just("\n".join(lines).encode()) | st.binary())
    with contextlib.suppress(kf.InputError):
        assert isinstance(case.parse(raw).fluid.law, kf.Law)
