"""The manual's code samples run, and give what it says."""

import re
from pathlib import Path

import pytest
from flows import ROOT

from kacanov_fluids.cli.commands import main

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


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
    assert names["solution"].converged


def test_the_reference_case_is_valid():
    Path("case.toml").write_text(samples(ROOT / "docs/case-file.md", "toml")[0])
    assert main(["check", "case.toml"]) == 0


def test_tutorial(capsys):
    page, case = ROOT / "docs/tutorial.md", Path("case.toml")

    def pressure_drop():
        assert main(["run", "case.toml", "--no-pictures"]) == 0
        return float(
            re.search(r"^inlet +\S+ +\S+ +(\S+)", capsys.readouterr().out, re.MULTILINE)[1]
        )

    first = pressure_drop()
    assert f"mean pressure: {first:.4g} Pa" in page.read_text()
    fluid = samples(page, "toml")[0]
    case.write_text(re.sub(r"\[fluid\].*?(?=\[boundary)", fluid, case.read_text(), flags=re.DOTALL))
    assert 0 < pressure_drop() < first
