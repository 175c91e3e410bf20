"""Run every experiment in one process, so that they share their solves. It takes their flags."""

import runpy
from pathlib import Path

for script in sorted(Path(__file__).parent.glob("*.py")):
    if script.stem not in ("all_experiments", "experiment", "study"):
        runpy.run_path(str(script), run_name="__main__")
