"""Run the tests that are marked `ranks` under mpirun."""

import pytest
from flows import ROOT, python


@pytest.mark.timeout(940)
@pytest.mark.parametrize("ranks", [3, 2, 8])
def test_marked_tests_pass_on(ranks, pytestconfig):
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
        ranks=ranks,
        timeout=900,
        cwd=ROOT,
    )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-6000:]
    assert done.stdout.count(" passed") == ranks
