"""The last release, exported from the history, to run in this same environment."""

import contextlib
import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from processes import ROOT, Failure, Unavailable, importing, run

COMMIT = "25025f7"
# The two differ in where they stop, and in the cut-off that they choose for a law.
AGREEMENT = 1e-3


@contextlib.contextmanager
def exported():
    """Yield the variables with which Python runs it, with its own form cache."""
    try:
        command = ["git", "archive", COMMIT, "kacanov_fluids"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise Unavailable(f"It needs git, and a clone whose history has {COMMIT}.") from None
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        variables = importing(folder)
        variables["KACANOV_FLUIDS_CACHE"] = str(caches / f"kacanov_fluids-{COMMIT}")
        where = "from importlib.util import find_spec; print(find_spec('kacanov_fluids').origin)"
        if not (found := run([sys.executable, "-P", "-c", where], 60, variables)[0]).startswith(
            folder
        ):
            raise Failure(f"Python takes the package from {found.strip()}, and not the release.")
        yield variables


def disagreement(released, us):
    """What is wrong, if the two runs did not find the same flow."""
    if abs(released["dissipation"] / us["dissipation"] - 1) <= AGREEMENT:
        return None
    return f"the dissipation is {us['dissipation']:.7g}, and was {released['dissipation']:.7g}"
