"""A script that calls a function of the package without MPI, and pickles the outcome.

The arguments of `main` come pickled on its standard input.
"""

import importlib
import os
import pickle
import sys
import tempfile
import threading
from pathlib import Path
from typing import NoReturn

from kacanov_fluids.errors import InputError

_ending = threading.Lock()  # the first thread with an outcome keeps it


def main(module: str, function: str, arguments: tuple[object, ...], target: Path) -> None:
    """Call the function. An error in a thread that it starts counts as its own."""
    tempfile.tempdir = str(target.parent)  # which the parent removes, however this process ends
    threading.excepthook = lambda raised: end_with(raised.exc_value, target)
    try:
        outcome = getattr(importlib.import_module(module), function)(*arguments)
    except Exception as error:
        outcome = error
    end_with(outcome, target)


def end_with(outcome: object, target: Path) -> NoReturn:
    """Write a result or an `InputError` into `target`. Any other error ends in one line."""
    with _ending:
        if isinstance(outcome, Exception) and not isinstance(outcome, InputError):
            print(*f"{type(outcome).__name__}: {outcome}".split(), file=sys.stderr, flush=True)
            os._exit(1)
        with target.open("wb") as file:
            pickle.dump(outcome, file, pickle.HIGHEST_PROTOCOL)
        os._exit(0)  # the solver is waiting, and there is nothing to clear up


if __name__ == "__main__":
    main(*pickle.load(sys.stdin.buffer))
