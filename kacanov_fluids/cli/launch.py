"""The entry point of the command, which runs before the solver is imported."""

import contextlib
import gc
import sys

from mpi4py import MPI

from ..runtime.isolated import started_ahead


def main() -> int:
    """Run `commands.main`. If it will read a mesh, Gmsh loads while the solver does."""
    reads_a_mesh = MPI.COMM_WORLD.rank == 0 and sys.argv[1:2] in (["run"], ["check"])
    with started_ahead("mesh.meshing.geo") if reads_a_mesh else contextlib.nullcontext():
        # Modules live to the end, so the garbage collector would search them in vain.
        gc.disable()
        from . import commands

        gc.freeze()
        gc.enable()
        return commands.main()
