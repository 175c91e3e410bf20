"""Read, mesh and draw in a child process, where a crash or a missing library harms no solve."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from ..errors import InputError
from .signals import held_back

# With these, a library that is linked to MPI would take the child for the rank that started it.
_LAUNCHERS_VARIABLES = ("PMI_", "PMIX_", "OMPI_")


class Script:
    """A running script that starts no MPI. It can load its libraries before it is sent its work.

    A request to save and stop does not reach the script, and it never outlives this process.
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
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self._child.pid, signal.SIGKILL)
        with contextlib.suppress(BrokenPipeError), _without_sigpipe(), self._child:
            self._lifeline.close()  # and leaving the block closes the other pipes

    def send(self, work: object) -> None:
        """Pickle this to the script's standard input. If it has failed, `finish` will tell."""
        assert self._child.stdin is not None
        with contextlib.suppress(BrokenPipeError), _without_sigpipe():
            pickle.dump(work, self._child.stdin, pickle.HIGHEST_PROTOCOL)
            self._child.stdin.flush()

    def finish(self) -> str | None:
        """Wait for the script. Returns None if it succeeded, and else the cause of its failure."""
        with _without_sigpipe():
            self.said = self._child.communicate()[1].decode(errors="replace").strip().splitlines()
        code = self._child.returncode
        if code == 0:
            return None
        if code == -signal.SIGKILL:
            return "it was killed, as happens when memory runs out"
        if self.said and code > 0:
            return self.said[-1][:500]
        return f"it crashed (signal {-code})"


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
        Script(Path(__file__).with_name("calling_script.py")) as script,
        tempfile.TemporaryDirectory() as folder,
    ):
        target = Path(folder, "outcome")
        script.send((f"kacanov_fluids.{module}", function, arguments, target))
        if failure := script.finish():
            raise ChildFailure(failure)
        outcome = pickle.loads(target.read_bytes()) if target.exists() else None
    if isinstance(outcome, InputError):
        raise outcome
    return outcome
