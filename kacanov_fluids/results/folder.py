"""The results folder: held by one run at a time, and updated only once all files are written."""

import errno
import fcntl
import json
import shutil
import sys
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Self

from mpi4py import MPI

from ..errors import InputError
from ..runtime.collective import on_root
from ..runtime.isolated import run_script
from .fields import write_fields
from .solution import Solution
from .storage import DRAFTS, explained, write_whole
from .summary import history_csv, summary_json

_PICTURES = {"flow.png": "flow_script.py", "convergence.png": "convergence_script.py"}
_HINTS = {
    "flow.png": "VTK needs OpenGL, which on Debian the package libosmesa6 gives without a display."
    " fields.vtu opens in ParaView on any machine.",
    "convergence.png": "Its numbers are in history.csv.",
}


class Folder:
    """A context in which this run alone writes to `path`."""

    def __init__(self, path: Path, comm: MPI.Comm) -> None:
        self.path, self._comm, self._drafts = path, comm, path / DRAFTS
        self.checkpoint = path / "checkpoint.bin"
        self._lock: IO[bytes] | None = None

    def __enter__(self) -> Self:
        on_root(self._comm, self._claim)
        return self

    def __exit__(self, *_: object) -> None:
        if self._lock:
            shutil.rmtree(self._drafts, ignore_errors=True)
            self._lock.close()

    def save(
        self,
        solution: Solution,
        *,
        pictures: bool,
        probes: Mapping[str, Sequence[float]] | None = None,
        beside: Mapping[str, Solution] | None = None,
    ) -> None:
        """Write the results. The flows `beside` get their fields, and share the picture."""
        comm, drafts, flows = self._comm, self._drafts, {"fields": solution, **(beside or {})}
        texts = {
            "history.csv": history_csv(solution),
            "summary.json": summary_json(solution, probes or {}),
        }
        with explained(self.path):
            on_root(comm, lambda: drafts.mkdir(exist_ok=True))
        for name, flow in flows.items():
            write_fields(flow, drafts / f"{name}.vtu")
        for name, text in texts.items():
            write_whole(comm, drafts / name, [text.encode() * (comm.rank == 0)])
        request = {
            "flows": {f"{name}.vtu": flow.law._describe() for name, flow in flows.items()},
            "axisymmetric": solution.problem._forms.kind.axisymmetric,
            "converged": solution.converged,
            "method": solution.method,
        }
        with explained(self.path):
            on_root(comm, lambda: self._draw(request) if pictures and solution.history else None)
            on_root(comm, self._publish)

    def _claim(self) -> None:
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryFile(dir=self.path, buffering=0) as trial:
                trial.write(b"room")
            lock = (self.path / ".lock").open("ab")
        except (OSError, ValueError) as error:
            raise InputError(
                f"The output folder {str(self.path)!r} cannot be written:"
                f" {getattr(error, 'strerror', error)}. Choose another, or mend this one."
            ) from error
        try:  # the system lifts this lock when the process ends, however it ends
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                lock.close()
                raise InputError(
                    f"Another run is writing to {str(self.path)!r}. Wait for it, or choose"
                    " another output folder."
                ) from None
            print(
                f"{str(self.path)!r} cannot be locked: keep other runs out of it.", file=sys.stderr
            )
        self._lock = lock
        shutil.rmtree(self._drafts, ignore_errors=True)  # those of a run that was killed

    def _draw(self, request: Mapping[str, object]) -> None:
        for name, script in _PICTURES.items():
            target = self._drafts / name
            if failure := run_script(Path(__file__).with_name(script), target, json.dumps(request)):
                target.unlink(missing_ok=True)
                print(
                    f"There is no {name}, as drawing failed: {failure}. {_HINTS[name]}",
                    file=sys.stderr,
                )

    def _publish(self) -> None:
        """The summary goes first and comes last, so it never stands beside another run's files."""
        for name in ("summary.json", *_PICTURES):
            (self.path / name).unlink(missing_ok=True)
        for draft in sorted(self._drafts.iterdir(), key=lambda path: path.name == "summary.json"):
            draft.replace(self.path / draft.name)
