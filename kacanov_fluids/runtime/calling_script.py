"""A script that calls a function of the package without MPI, and pickles the outcome.

The arguments of `main` come pickled on its standard input.
"""

import importlib
import os
import pickle
import sys
from pathlib import Path

from kacanov_fluids.errors import InputError


def main(module: str, function: str, arguments: tuple[object, ...], target: Path) -> None:
    """Write the result into `target`, or an `InputError`. Any other failure ends in one line."""
    try:
        outcome = getattr(importlib.import_module(module), function)(*arguments)
    except InputError as error:
        outcome = error
    except Exception as error:
        sys.exit(" ".join(f"{type(error).__name__}: {error}".split()))
    with target.open("wb") as file:
        pickle.dump(outcome, file, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    main(*pickle.load(sys.stdin.buffer))
    os._exit(0)  # the solver is waiting, and there is nothing to clear up
