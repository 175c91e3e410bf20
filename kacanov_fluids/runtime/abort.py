"""An error that one rank does not catch ends the whole job, as the others would wait for ever.

`python -m mpi4py` cannot see to that: PETSc waits for all ranks at exit, before mpi4py's turn.
"""

import sys
import time
from typing import Any

from mpi4py import MPI

_FLUSH_SECONDS = 0.2  # for mpirun to pass the traceback on


def abort_on_uncaught_errors() -> None:
    """Install an exception hook that shows the traceback as usual, and then aborts all ranks."""
    show = sys.excepthook

    def show_and_abort(*error: Any) -> None:
        try:
            show(*error)
            sys.stdout.flush()
            sys.stderr.flush()
            time.sleep(_FLUSH_SECONDS)
        finally:
            MPI.COMM_WORLD.Abort(1)

    sys.excepthook = show_and_abort
