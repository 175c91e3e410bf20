"""What a run loads before it starts, and the root finder that spares it scipy.optimize."""

import math

import pytest
from flows import ROOT, python

from kacanov_fluids.runtime.roots import brentq


def test_the_command_loads_no_library_that_few_runs_need():
    done = python("-c", "import sys, kacanov_fluids.cli.commands; print(*sys.modules)")
    loaded = set(done.stdout.split())
    assert "kacanov_fluids.solving.iterate" in loaded, done.stderr
    assert not loaded & {"matplotlib", "pyvista", "gmsh", "scipy.optimize", "scipy.spatial"}
    assert not loaded & {"pint", "python_calamine"}


def test_the_command_meshes_with_the_gmsh_that_it_started_ahead():
    done = python("-m", "kacanov_fluids", "check", ROOT / "demos/verification/couette.toml")
    assert done.returncode == 0, done.stderr
    assert "ready to run" in done.stdout


@pytest.mark.parametrize(
    ("function", "most_calls"),
    [
        (lambda x: math.expm1(x - 0.3), 10),
        (lambda x: 0.3 - x, 4),
        (lambda x: math.copysign(1, x - 0.3), 26),
        (lambda x: math.inf if x > 1 else x - 0.3, 10),
    ],
)
@pytest.mark.parametrize("ends", [(-1, 2), (2, -1)])
def test_a_root_is_found_in_few_calls(function, most_calls, ends):
    calls = []
    root = brentq(lambda x: calls.append(x) or function(x), *ends, xtol=1e-6)
    assert root == pytest.approx(0.3, abs=1e-6)
    assert len(calls) <= most_calls
