"""A script: run another script for as long as the parent process wants it.

The arguments are the reading end of a pipe, and the other script. The parent holds the writing end,
which the system closes however the parent ends.
"""

import os
import runpy
import signal
import sys
import threading


def end_with_parent(lifeline: int) -> None:
    os.read(lifeline, 1)  # nothing is ever written, so this returns when the pipe closes
    os.killpg(os.getpid(), signal.SIGKILL)


if __name__ == "__main__":
    threading.Thread(target=end_with_parent, args=[int(sys.argv[1])], daemon=True).start()
    del sys.argv[:2]
    runpy.run_path(sys.argv[0], run_name="__main__")
