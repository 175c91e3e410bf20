"""What a user must know before trusting a result.

Each such message is a Python warning, which the commands print as one line. It is also kept by the
domain, problem or solve that it is about, and so reaches `solution.warnings` and summary.json.
"""

import contextlib
import io
import sys
import warnings
from pathlib import Path

from mpi4py import MPI

_PACKAGE = str(Path(__file__).parents[1])


class ResultWarning(UserWarning):
    """The run goes on, but its result may not be what the user meant."""


def warn(comm: MPI.Comm, message: str, kept: list[str]) -> None:
    """Add a message, which names a cause and its mend, to `kept`, and issue it if it is new.

    All ranks call this together, so a filter that makes it an error stops all. Rank 0 shows it.
    """
    if message in kept:
        return
    kept.append(message)
    with contextlib.redirect_stderr(sys.stderr if comm.rank == 0 else io.StringIO()):
        warnings.warn(message, ResultWarning, stacklevel=2, skip_file_prefixes=(_PACKAGE,))
