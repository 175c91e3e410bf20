"""Run Debian's OpenFOAM. conda-forge's build gives wrong stresses on the contraction.

A `case` is a module that has the `files`, the `cells` and the `answer` for each level of its mesh.
A run starts from a few iterations on each of its `STARTING_LEVELS` that is coarser than its own.
"""

import tempfile
from pathlib import Path

from processes import Unavailable, run

PROGRAMS, HOME = Path("/usr/bin"), Path("/usr/share/openfoam")
CLASSES = {"U": "volVectorField", "p": "volScalarField", "T": "volScalarField"}
STARTING_ITERATIONS = 30
TRIAL_ITERATIONS, TRIAL_STRIDE = 80, 10  # the first is for each unit of the level


def require():
    if not (PROGRAMS / "simpleFoam").exists():
        raise Unavailable("It needs Debian's OpenFOAM: sudo apt-get install openfoam")


def trial(case, level, timeout):
    """The answer after every few iterations of a long run."""
    return _solved(case, level, TRIAL_ITERATIONS * level, TRIAL_STRIDE, timeout)[0]


def timed(case, level, iterations, timeout):
    """The seconds are those of all programs, from the first mesh to the last result."""
    answers, seconds = _solved(case, level, iterations, iterations, timeout)
    return {
        "level": level,
        "cells": case.cells(level),
        "iterations": iterations,
        "seconds": seconds,
        "answer": answers[iterations],
    }


def _solved(case, level, iterations, write_every, timeout):
    starts = [k for k in case.STARTING_LEVELS if k < level]
    stages = [(k, STARTING_ITERATIONS, STARTING_ITERATIONS) for k in starts]
    seconds, coarser = 0.0, None
    with tempfile.TemporaryDirectory() as scratch:
        for stage, count, stride in [*stages, (level, iterations, write_every)]:
            _write(folder := Path(scratch, f"level{stage}"), case.files(stage), count, stride)
            mapping = ["mapFields", coarser, "-consistent", "-sourceTime", "latestTime"]
            variables = {"WM_PROJECT_DIR": str(HOME), "PWD": str(folder), "LD_LIBRARY_PATH": ""}
            for program, *arguments in [["blockMesh"], *[mapping] * bool(coarser), ["simpleFoam"]]:
                command = [PROGRAMS / program, *arguments]
                seconds += run(command, timeout, variables, folder, one_core=True)[1]
            coarser = folder
        written = (path.parent for path in folder.glob("*/phi"))
        return {int(each.name): case.answer(each, level) for each in written}, seconds


def _write(folder, files, iterations, write_every):
    control = {"application": "simpleFoam", "startFrom": "startTime", "startTime": 0, "deltaT": 1}
    control |= {"stopAt": "endTime", "endTime": iterations, "runTimeModifiable": "false"}
    control |= {"writeControl": "timeStep", "writeInterval": write_every, "writePrecision": 8}
    control |= files.get("system/controlDict", {})
    for name, entries in (files | {"system/controlDict": control}).items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        kind = CLASSES.get(path.name, "dictionary")
        header = {"version": 2.0, "format": "ascii", "class": kind, "object": path.name}
        path.write_text(_entries({"FoamFile": header} | entries))


def _entries(table):
    return "".join(
        f"{key} {_text(value)}{';' * (not isinstance(value, dict))}\n"
        for key, value in table.items()
    )


def _text(value):
    """In OpenFOAM's syntax."""
    if isinstance(value, dict):
        return f"{{\n{_entries(value)}}}"
    return f"({' '.join(map(_text, value))})" if isinstance(value, list) else str(value)
