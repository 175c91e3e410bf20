"""The manual's code samples run, and give what it says."""

import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from flows import ROOT

import kacanov_fluids as kf
from kacanov_fluids.cli.commands import main

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
CASE = Path("case.toml")


def samples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


@pytest.fixture(autouse=True)
def nozzle(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["init"]) == 0


@pytest.mark.parametrize("page", [p for p in PAGES if samples(p, "python")], ids=lambda p: p.name)
def test_python_samples(page):
    names = {}
    exec("\n".join(samples(page, "python")), names)
    # Each page ends with a flow that a load drives. Its energy is ∫ φ less the dissipation, and for
    # a thinning fluid ∫ φ is more than half of that.
    solution = names["solution"]
    assert -solution.dissipation / 2 < solution.energy < 0
    assert solution.energy_error_bound < 1e-9 * solution.dissipation


def test_the_reference_case_is_valid(capsys):
    Path("case.toml").write_text(samples(ROOT / "docs/case-file.md", "toml")[0])
    assert main(["check", "case.toml"]) == 0
    listed = capsys.readouterr().out
    for name, table in tomllib.loads(CASE.read_text())["boundary"].items():
        assert name == "default" or re.search(f"(?m)^{name} .*{table['type']}", listed)


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: kacanov_fluids\.(\w+)$", read("docs/reference.md"), re.MULTILINE)
    assert set(listed) == set(kf.__all__) - {"__version__"}


def test_troubleshooting_quotes_real_messages():
    texts = "\n".join(
        node.value
        for file in ROOT.glob("kacanov_fluids/**/*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    cells = re.findall(r'^\| (".*?) \|', read("docs/troubleshooting.md"), re.MULTILINE)
    quotes = re.findall(r'"(.*?)"', " ".join(cells))
    assert quotes
    assert [quote for quote in quotes if quote not in texts] == []


def read(name):
    return (ROOT / name).read_text()


def part(heading):
    """The tutorial's section under this heading."""
    return read("docs/tutorial.md").split(f"\n## {heading}")[1].split("\n## ")[0]


def toml_in(text):
    return re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1]


def pressure_drop_in(text):
    """The value and its error bar."""
    return tuple(map(float, re.search(r"Pressure drop +(\S+) ± (\S+)", text).groups()))


def replace_fluid(table):
    CASE.write_text(re.sub(r"\[fluid\].*?(?=\[boundary)", table, CASE.read_text(), flags=re.DOTALL))


def run_as_quoted(capsys, *texts):
    """Run the case. Each text must quote its pressure drop, to within the bar."""
    assert main(["run", "case.toml", "--no-pictures"]) == 0
    value, bar = pressure_drop_in(capsys.readouterr().out)
    for quoted, quoted_bar in map(pressure_drop_in, texts):
        assert (quoted, quoted_bar) == (pytest.approx(value, abs=bar), pytest.approx(bar, rel=0.5))
    return value


@pytest.fixture
def sample_files():
    CASE.unlink()
    subprocess.run([sys.executable, ROOT / "demos/lessons/sample_files.py"], check=True)


def test_tutorial_nozzle(capsys):
    first = run_as_quoted(capsys, text := part("A nozzle"))
    replace_fluid(toml_in(text))
    assert 0 < run_as_quoted(capsys) < first


@pytest.mark.usefixtures("sample_files")
def test_tutorial_drafts_the_case_and_fits_the_fluid_that_it_shows():
    assert main(["init", "die.step"]) == 0
    draft, shown = tomllib.loads(CASE.read_text()), tomllib.loads(toml_in(part("From a STEP")))
    assert draft["mesh"] == shown["mesh"]
    for name in ("inlet", "outlet"):
        assert draft["boundary"][name]["at"] == shown["boundary"][name]["at"]
    assert main(["fit", "melt.csv"]) == 0
    fitted = tomllib.loads(Path("fit/fluid.toml").read_text())["fluid"]
    pasted = tomllib.loads(toml_in(part("From a rheometer")))["fluid"]
    assert pasted["law"] == fitted.pop("law")
    for key, value in fitted.items():
        assert pasted[key] == pytest.approx(value, rel=1e-4)


@pytest.mark.slow
@pytest.mark.usefixtures("sample_files")
def test_tutorial_step_file_and_export(capsys):
    CASE.write_text(toml_in(text := part("From a STEP")))
    run_as_quoted(capsys, text)
    replace_fluid(toml_in(text := part("From a rheometer")))
    CASE.write_text(CASE.read_text().replace("accuracy = 0.05", "accuracy = 0.01"))
    assert main(["check", "case.toml"]) == 0
    run_as_quoted(capsys, text, read("README.md"))


@pytest.mark.slow
@pytest.mark.usefixtures("sample_files")
def test_tutorial_stl_file(capsys):
    assert main(["init", "branch.stl"]) == 0
    CASE.write_text(toml_in(text := part("From an STL")))
    run_as_quoted(capsys, text)
