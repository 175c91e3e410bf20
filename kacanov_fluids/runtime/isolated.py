"""Read, mesh and draw in a child process, where a crash or a missing library harms no solve."""

import contextlib
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from ..errors import InputError
from .signals import held_back, is_stop_requested

# With these, a library that is linked to MPI would take the child for the rank that started it.
_LAUNCHERS_VARIABLES = ("PMI_", "PMIX_", "OMPI_")
_LOOK_SECONDS = 0.5  # between looks for a request to stop
# How Python, C++, the loader and the libraries say that they were refused memory.
_NO_MEMORY = re.compile(
    r"(?i)MemoryError|bad_alloc|out ?of ?memory|(unable to|cannot|can't|failed to) alloc"
    r"|allocation (still )?failed|failed to map segment|can't start new thread"
)

STOPPED, MEMORY_IS_SHORT = "it was told to stop", "memory is short"  # two causes of failure


class Script:
    """A running script that starts no MPI. It can load its libraries before it is sent its work.

    It ends a few seconds after a SIGTERM, and never outlives this process.
    """

    def __init__(self, script: Path) -> None:
        self.said: list[str] = []  # the lines of its standard error, once it has finished
        environment = {
            k: v for k, v in os.environ.items() if not k.startswith(_LAUNCHERS_VARIABLES)
        }
        lifeline, our_end = os.pipe()
        self._lifeline = os.fdopen(our_end, "wb")
        command = [Path(__file__).with_name("child_script.py"), lifeline, script]
        # Slurm signals every process of a step, whatever its process group.
        with held_back():
            try:
                self._child = subprocess.Popen(
                    [sys.executable, "-P", *map(str, command)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.PIPE,
                    env=environment | {"PYTHONUTF8": "1", "MPI4PY_RC_INITIALIZE": "0"},
                    pass_fds=[lifeline],
                    process_group=0,  # so that it can end all that it has started, and nothing else
                )
            finally:
                os.close(lifeline)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """End the script, if it is still running."""
        if self._child.returncode is None:
            self._kill_all()
        with contextlib.suppress(BrokenPipeError), _without_sigpipe(), self._child:
            self._lifeline.close()  # and leaving the block closes the other pipes

    def send(self, work: object) -> None:
        """Pickle this to the script's standard input. If it has failed, `finish` will tell."""
        assert self._child.stdin is not None
        with contextlib.suppress(BrokenPipeError), _without_sigpipe():
            pickle.dump(work, self._child.stdin, pickle.HIGHEST_PROTOCOL)
            self._child.stdin.flush()

    def finish(self) -> str | None:
        """Wait for the script. Returns None if it succeeded, and else the cause of its failure.

        A request to stop is handed on to the script.
        """
        errors = None
        with _without_sigpipe():
            while errors is None:
                if is_stop_requested():
                    self._child.terminate()
                if self._child.poll():  # a command that it has left would keep the pipe open
                    self._kill_all()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    errors = self._child.communicate(timeout=_LOOK_SECONDS)[1]
        self.said = errors.decode(errors="replace").strip().splitlines()
        code = self._child.returncode
        if code == 0:
            return None
        if code == -signal.SIGTERM:
            return STOPPED
        if code == -signal.SIGKILL or any(map(_NO_MEMORY.search, self.said)):
            return MEMORY_IS_SHORT
        if self.said and code > 0:
            return self.said[-1][:500]
        return f"it crashed (signal {-code})"

    def _kill_all(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._child.pid, signal.SIGKILL)


@contextlib.contextmanager
def _without_sigpipe() -> Iterator[None]:
    """Keep SIGPIPE from PETSc's handler, which would report a crash and end this process."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGPIPE])
    try:
        yield
    finally:
        if signal.SIGPIPE in signal.sigpending():
            signal.sigwait([signal.SIGPIPE])
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


class ChildFailure(RuntimeError):
    """A function that was called in a child process has crashed, or raised what it should not."""


def call(module: str, function: str, *arguments: object) -> Any:
    """Call a function of the package in a child process, and return its result.

    The result is None if the child exits without one. An `InputError` is raised again here, and any
    other failure as `ChildFailure`.
    """
    with (
        tempfile.TemporaryDirectory() as folder,
        Script(Path(__file__).with_name("calling_script.py")) as script,
    ):
        target = Path(folder, "outcome")
        script.send((f"kacanov_fluids.{module}", function, arguments, target))
        if failure := script.finish():
            raise ChildFailure(failure)
        outcome = pickle.loads(target.read_bytes()) if target.exists() else None
    if isinstance(outcome, InputError):
        raise outcome
    return outcome
