"""Time a case's solve, and its residence time with damage. Arguments: the case file, repeats.

The tracer follows the solve. So its cost is the time from the last step to the end, less the same
time of a solve without it, which is far less noisy than the difference of two whole solves.
"""

import json
import statistics
import sys
import time
from pathlib import Path

from mpi4py import MPI

import kacanov_fluids as kf
from kacanov_fluids.cli.case import CaseFile

ASKED = {
    "residence_time": True,
    "damage": {"factor": 3.62e-5, "stress_exponent": 2.416, "time_exponent": 0.785},
}


def timed(**asked):
    """The seconds of a whole solve, those after its last step, and its unknowns."""
    times = [time.process_time()]
    own = {"monitor": lambda _: times.append(time.process_time())}
    solution = kf.solve(problem, **case.options | asked | own)
    end = time.process_time()
    if asked and not any(each.damage for each in solution.boundaries.values()):
        sys.exit(f"There is no damage: {solution.warnings}")
    return end - times[0], end - times[-1], solution.problem.unknowns


case, problem = CaseFile(Path(sys.argv[1]), MPI.COMM_WORLD).checked()
timed(**ASKED)  # which compiles the forms
rounds = []
for _ in range(int(sys.argv[2])):
    (seconds, plain_end, unknowns), end = timed(), timed(**ASKED)[1]
    rounds.append((unknowns, seconds, (end - plain_end) / seconds))
medians = map(statistics.median, zip(*rounds, strict=True))
print(json.dumps(dict(zip(("unknowns", "seconds", "share"), medians, strict=True))))
