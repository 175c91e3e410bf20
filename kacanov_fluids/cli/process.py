"""How a command's process ends: with one message, and an exit code."""

import argparse
import contextlib
import io
import os
import signal
import sys
import time
from collections.abc import Sequence

from mpi4py import MPI

from ..errors import InputError
from ..results.storage import StorageError
from ..runtime.compiler import CompilerError
from ..runtime.memory import is_out_of_memory
from ..runtime.signals import Stopped, stopping_at_once
from .terminal import complain, showing_warnings

SOLVED, FAILED, BAD_INPUT, NOT_CONVERGED = 0, 1, 2, 3
_OUT_OF_MEMORY = (
    "Error: memory ran out. Give the job more, or ask for less. The results folder keeps what was"
    " last saved, and --resume goes on from there."
)
_GRACE = 0.5  # seconds for rank 0 to clear up and print, before mpirun ends it


def execute(parser: argparse.ArgumentParser, arguments: Sequence[str] | None) -> int:
    """Parse the command line, call its `command`, and return the exit code. Only rank 0 prints."""
    comm = MPI.COMM_WORLD
    signal.signal(signal.SIGPIPE, signal.SIG_IGN)  # PETSc would report it as a crash
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # the locale may know only ASCII
    with contextlib.ExitStack() as silence:
        if comm.rank:
            silence.enter_context(contextlib.redirect_stdout(io.StringIO()))
            silence.enter_context(contextlib.redirect_stderr(io.StringIO()))
        flags = parser.parse_args(arguments)
    with stopping_at_once(), showing_warnings():
        try:
            return int(flags.command(flags))
        except InputError as error:
            complain(f"Error: {error}")
            return BAD_INPUT
        except (CompilerError, StorageError) as error:
            complain(f"Error: {error}")
            return FAILED
        except Stopped as name:
            complain(f"Stopped by {name}.")
            if comm.size > 1:
                # The ranks have stopped at different places, so MPI cannot end in order.
                time.sleep(_GRACE)
                os._exit(NOT_CONVERGED)
            return NOT_CONVERGED
        except Exception as error:
            if not is_out_of_memory(error):
                raise
            print(_OUT_OF_MEMORY, file=sys.stderr, flush=True)  # it may be this rank's alone
            if comm.size > 1:
                time.sleep(_GRACE)
                comm.Abort(NOT_CONVERGED)
            return NOT_CONVERGED
