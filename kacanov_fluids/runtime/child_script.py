"""A script: run another script for as long as the parent process wants it.

The arguments are the reading end of a pipe, and the other script. The parent holds the writing end,
which the system closes however the parent ends.
"""

import os
import runpy
import signal
import sys
import threading
import time
import types
from pathlib import Path

_GRACE = 3  # seconds after SIGTERM, in which work that is nearly done can finish


def end_with_parent(lifeline: int) -> None:
    """Wait until the parent has gone, and then kill this process and all that it has started."""
    os.read(lifeline, 1)  # nothing is ever written, so this returns when the pipe closes
    os.killpg(os.getpid(), signal.SIGKILL)


def end_on_request() -> None:
    """Wait for SIGTERM, which the parent has blocked in this process, and soon give way to it."""
    signal.sigwait([signal.SIGTERM])
    time.sleep(_GRACE)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
    signal.raise_signal(signal.SIGTERM)


def stand_in_for_packages() -> None:
    """Replace the two packages whose import starts MPI by empty ones with the same modules."""
    for name, folder in (("kacanov_fluids", 1), ("kacanov_fluids.runtime", 0)):
        sys.modules[name] = types.ModuleType(name)
        sys.modules[name].__path__ = [str(Path(__file__).parents[folder])]


if __name__ == "__main__":
    stand_in_for_packages()
    threading.Thread(target=end_with_parent, args=[int(sys.argv[1])], daemon=True).start()
    threading.Thread(target=end_on_request, daemon=True).start()
    del sys.argv[:2]
    runpy.run_path(sys.argv[0], run_name="__main__")
