"""Run Gmsh and VTK in a process of their own, where a crash or a missing library harms no solve."""

import os
import subprocess
import sys
from pathlib import Path


def run_script(script: Path, *arguments: object) -> str | None:
    """Run a script that imports nothing of this package, and so starts no MPI.

    Returns None, or the last thing that it said before it failed.
    """
    done = subprocess.run(
        [sys.executable, "-P", script, *map(str, arguments)],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        env=os.environ | {"PYTHONUTF8": "1"},
        process_group=0,  # a signal to stop the solve is not meant for it
        check=False,
    )
    if done.returncode == 0:
        return None
    said = done.stderr.strip().splitlines()[-1:]
    return (
        said[0][:500] if said and done.returncode > 0 else f"it crashed (signal {-done.returncode})"
    )
