"""What a run loads before it starts."""

from flows import python


def test_the_command_loads_no_library_that_few_runs_need():
    done = python("-c", "import sys, kacanov_fluids.cli.commands; print(*sys.modules)")
    loaded = set(done.stdout.split())
    assert "kacanov_fluids.solving.iterate" in loaded, done.stderr
    assert not loaded & {"matplotlib", "pyvista", "gmsh", "pint", "python_calamine"}
