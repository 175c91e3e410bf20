"""Run Gmsh and VTK in a process of their own, where a crash or a missing library harms no solve."""

import os
import signal
import subprocess
import sys
from pathlib import Path

from .signals import held_back

# With these, a library that is linked to MPI would take the child for the rank that started it.
_LAUNCHERS_VARIABLES = ("PMI_", "PMIX_", "OMPI_")


def run_script(script: Path, *arguments: object) -> str | None:
    """Run a script that imports nothing of this package, and so starts no MPI.

    A request to save and stop does not reach the script, and it never outlives this process.
    Returns None, or the last thing that it said before it failed.
    """
    environment = {k: v for k, v in os.environ.items() if not k.startswith(_LAUNCHERS_VARIABLES)}
    lifeline, our_end = os.pipe()
    command = [Path(__file__).with_name("child_script.py"), lifeline, script, *arguments]
    # Slurm signals every process of a step, whatever its process group.
    with held_back():
        try:
            child = subprocess.Popen(
                [sys.executable, "-P", *map(str, command)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                encoding="utf-8",
                errors="replace",
                env=environment | {"PYTHONUTF8": "1"},
                pass_fds=[lifeline],
                process_group=0,  # so that it can end all that it has started, and nothing else
            )
        finally:
            os.close(lifeline)
    with child, os.fdopen(our_end, "wb"):
        _, errors = child.communicate()
    if child.returncode == 0:
        return None
    if child.returncode == -signal.SIGKILL:
        return "it was killed, as happens when memory runs out"
    said = errors.strip().splitlines()[-1:]
    if said and child.returncode > 0:
        return said[0][:500]
    return f"it crashed (signal {-child.returncode})"
