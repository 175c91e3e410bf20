"""Time a whole process of the command `run`."""

import json
import tempfile
from pathlib import Path

from processes import python, run

MODULE = ("-m", "kacanov_fluids")


def whole_run(case, *options, timeout, program=MODULE, variables=None, one_core=False):
    """The seconds, the names of the pictures, and some of summary.json, in a fresh folder."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*python(), *program, "run", case, "--output", "out", *options]
        _, seconds = run(command, timeout, variables, folder, one_core)
        summary = json.loads(Path(folder, "out/summary.json").read_text())
        pictures = sorted(path.name for path in Path(folder, "out").glob("*.png"))
    figures = {
        key: summary.get(key) for key in ("unknowns", "dissipation", "throughput", "mesh_error")
    }
    return {"seconds": seconds, "pictures": pictures, **figures}
