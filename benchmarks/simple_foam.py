"""Run Debian's OpenFOAM on the contraction. conda-forge's build gives wrong stresses here."""

import re
import tempfile
from math import prod
from pathlib import Path

from foam_case import BLOCKS, widths, write_case
from processes import Unavailable, run

PROGRAMS, HOME = Path("/usr/bin"), Path("/usr/share/openfoam")
# The velocity's relaxation factor, tuned for each level of the mesh.
RELAXATION = {2: 0.97, 3: 0.983, 4: 0.99, 5: 0.993, 6: 0.995, 8: 0.997}
# A run starts from a few iterations on each of these levels that is coarser than its own.
STARTING_LEVELS, STARTING_ITERATIONS = (2, 4), 30
TRIAL_ITERATIONS, TRIAL_STRIDE = 80, 10  # the first is for each unit of the level


def require():
    if not (PROGRAMS / "simpleFoam").exists():
        raise Unavailable("It needs Debian's OpenFOAM: sudo apt-get install openfoam")


def trial(level, timeout):
    """The flow rate after every few iterations of a long run."""
    return _solved(level, TRIAL_ITERATIONS * level, TRIAL_STRIDE, timeout)[0]


def timed(level, iterations, timeout):
    """The seconds are those of all programs, from the first mesh to the last result."""
    flow_rates, seconds = _solved(level, iterations, iterations, timeout)
    cells = sum(prod(len(widths(level, *side)) for side in enumerate(block)) for block in BLOCKS)
    return {
        "level": level,
        "cells": cells,
        "iterations": iterations,
        "seconds": seconds,
        "flow_rate": flow_rates[iterations],
    }


def _solved(level, iterations, write_every, timeout):
    stages = [(k, STARTING_ITERATIONS, STARTING_ITERATIONS) for k in STARTING_LEVELS if k < level]
    seconds, coarser = 0.0, None
    with tempfile.TemporaryDirectory() as folder:
        for stage, count, stride in [*stages, (level, iterations, write_every)]:
            case = Path(folder, f"level{stage}")
            write_case(case, stage, RELAXATION[stage], count, stride)
            mapping = ["mapFields", coarser, "-consistent", "-sourceTime", "latestTime"]
            variables = {"WM_PROJECT_DIR": str(HOME), "PWD": str(case), "LD_LIBRARY_PATH": ""}
            for program, *arguments in [["blockMesh"], *[mapping] * bool(coarser), ["simpleFoam"]]:
                command = [PROGRAMS / program, *arguments]
                seconds += run(command, timeout, variables, case, one_core=True)[1]
            coarser = case
        return {int(path.parent.name): _outflow(path) for path in case.glob("*/phi")}, seconds


def _outflow(fluxes):
    through_faces = re.search(r"\boutlet\b.*?\((.*?)\)", fluxes.read_text(), re.DOTALL)[1]
    return sum(map(float, through_faces.split()))
