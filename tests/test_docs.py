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
        printed = re.search(r"^Pressure drop +(\S+) ± (\S+)", capsys.readouterr().out, re.MULTILINE)
        return float(printed[1]), float(printed[2])

    first, bar = pressure_drop()
    for text in (page.read_text(), PAGES[0].read_text()):
        quoted, quoted_bar = map(float, re.search(r"Pressure drop +(\S+) ± (\S+)", text).groups())
        assert (quoted, quoted_bar) == (pytest.approx(first, abs=bar), pytest.approx(bar, rel=0.5))
    fluid = samples(page, "toml")[0]
    case.write_text(re.sub(r"\[fluid\].*?(?=\[boundary)", fluid, case.read_text(), flags=re.DOTALL))
    assert 0 < pressure_drop()[0] < first
