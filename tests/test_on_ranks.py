"""Run the tests that are marked `ranks` under mpirun."""

import re

import pytest
from flows import ROOT, python


@pytest.mark.timeout(940)
@pytest.mark.parametrize("ranks", [3, 2, 8])
def test_marked_tests_pass_on(ranks, pytestconfig):
    # Each rank would take seconds to load the files that have nothing for it.
    # A mark that starts with a name may be for any number.
    marked = re.compile(rf"mark\.ranks\(\s*(.*\b{ranks}\b|\W*[A-Za-z_])")
    files = [f for f in sorted(ROOT.glob("tests/**/test_*.py")) if marked.search(f.read_text())]
    done = python(
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "-p",
        "no:xdist",
        "-s",
        *["--slow"] * pytestconfig.getoption("slow"),
        *files,
        ranks=ranks,
        timeout=900,
        cwd=ROOT,
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-6000:]
    assert done.stdout.count(" passed") == ranks
