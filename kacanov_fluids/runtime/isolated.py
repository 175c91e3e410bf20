"""Mesh and draw in a process of their own, where a crash or a missing library harms no solve."""

import contextlib
import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Self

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
                    env=environment | {"PYTHONUTF8": "1"},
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
        """Wait for the script. Returns None, or the last thing that it said before it failed."""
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


_waiting: dict[Path, Script] = {}


@contextlib.contextmanager
def started_ahead(script: Path) -> Iterator[None]:
    """Start a script now, for the first `run_script` of it within the block."""
    with Script(script) as _waiting[script]:
        try:
            yield
        finally:
            _waiting.pop(script, None)


def run_script(script: Path, *arguments: object) -> str | None:
    """Send a script these arguments as one tuple, and return what `Script.finish` does."""
    with _waiting.pop(script, None) or Script(script) as running:
        running.send(arguments)
        return running.finish()
