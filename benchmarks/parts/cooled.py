"""With heat ÷ without, on the coat-hanger die at 1%, as whole processes on one core."""

import shutil
import tempfile
from pathlib import Path

from processes import Failure, Unavailable
from record import shown

from . import dies


def measure(flags):
    if "coat-hanger" not in flags.size.dies:
        raise Unavailable("The die has no tiny size.")
    with tempfile.TemporaryDirectory() as folder:
        (plain,) = dies.as_step_files(Path(folder), ["coat-hanger"])
        cooled = shutil.copy(dies.DIES / "coat-hanger-cooled.toml", folder)
        runs = {"without": dies.timed(plain, flags), "with heat": dies.timed(cooled, flags)}
    if not all(run["converged"] for run in runs.values()):
        raise Failure(f"A run did not reach its accuracy: {runs}")
    keys = ("seconds", "GB", "unknowns")
    figures = {f"{name}: {key}": run[key] for name, run in runs.items() for key in keys}
    ratio = runs["with heat"]["seconds"] / runs["without"]["seconds"]
    return shown(figures | {"with heat ÷ without": ratio}) | {"runs": runs}
