"""Time a whole process of the command `run`."""

import json
import tempfile
from pathlib import Path

from processes import TimedOut, python, run

# The command, which then prints its peak memory. Falling short of the accuracy is a result too.
PROGRAM = """import resource, sys
from kacanov_fluids.cli.launch import main
code = main()
per_gigabyte = 1e9 if sys.platform == "darwin" else 1e6
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / per_gigabyte)
sys.exit(code if code != 3 else 0)"""
KEPT = ("converged", "unknowns", "dissipation", "throughput", "pressure_drop", "levels")


def whole_run(case, *options, timeout, variables=None, one_core=False):
    """The seconds, the peak memory, and some of summary.json, in a fresh folder."""
    with tempfile.TemporaryDirectory() as folder:
        command = [*python(), "-c", PROGRAM, "run", case, "--output", "out", *options]
        try:
            output, seconds = run(command, timeout, variables, folder, one_core)
        except TimedOut:
            return {"seconds": timeout, "converged": False}
        summary = json.loads(Path(folder, "out/summary.json").read_text())
    bar, memory = (summary["errors"] or {}).get("dissipation"), float(output.split()[-1])
    return {"seconds": seconds, "GB": memory, "bar": bar} | {key: summary[key] for key in KEPT}
