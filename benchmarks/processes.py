"""Run solvers in processes of their own, and collect what they report."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
SOLVERS = ROOT / "benchmarks/solvers"


class Failure(Exception):
    """A run gave no result, or a wrong one."""


class TimedOut(Failure):
    """A run was ended when its time was up."""


class Killed(Failure):
    """The system ended a run, as it does when memory runs out."""


class Unavailable(Exception):
    """A part needs something that this machine lacks."""


def python(ranks=1):
    """The start of a command that runs Python on so many ranks."""
    mpirun = Path(sys.executable).with_name("mpirun")
    launcher = [mpirun if mpirun.exists() else "mpirun", "-n", ranks]
    return [*launcher, sys.executable] if ranks > 1 else [sys.executable]


def importing(source):
    """The variables with which Python takes the package from this folder."""
    return {"PYTHONPATH": os.pathsep.join(filter(None, [str(source), os.getenv("PYTHONPATH")]))}


def run(command, timeout, variables=None, folder=None, one_core=False):
    """The command's output, and the seconds that its whole process took."""
    environment = os.environ | importing(ROOT) | (variables or {})
    environment |= {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    environment["MPIEXEC_TIMEOUT"] = str(timeout + 5)  # mpirun then ends its ranks
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    start = time.perf_counter()
    try:
        done = subprocess.run(
            list(map(str, command)),
            env=environment,
            cwd=folder,
            capture_output=True,
            text=True,
            timeout=timeout,
            check=True,
            preexec_fn=_keep_to_one_core if one_core else None,
        )
    except subprocess.TimeoutExpired:
        raise TimedOut(f"timed out after {timeout} s") from None
    except subprocess.CalledProcessError as error:
        if error.returncode == -signal.SIGKILL:
            raise Killed("was killed") from None
        raise Failure(f"failed: {(error.stderr or error.stdout).strip()[-400:]}") from None
    return done.stdout, time.perf_counter() - start


def report(script, *arguments, ranks, timeout, variables=None):
    """The JSON that one of our Python scripts prints last."""
    output, _ = run([*python(ranks), script, *arguments], timeout, variables)
    return json.loads(output.splitlines()[-1])


def median(runs, key="seconds"):
    """The run in the middle."""
    runs = sorted(runs, key=lambda each: each[key])
    return runs[len(runs) // 2]


def stirred_box(dim, n, ranks, flags, r=1.3, repeats=1):
    """Our run with the median time."""
    return median(
        report(SOLVERS / "ours.py", dim, n, r, ranks=ranks, timeout=flags.timeout)
        for _ in range(repeats)
    )


def _keep_to_one_core():
    if hasattr(os, "sched_setaffinity"):  # macOS has none
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
