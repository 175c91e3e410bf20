"""Have the pictures drawn by another process. A failure costs only its picture."""

from pathlib import Path
from typing import Self

from mpi4py import MPI

from .. import drawing
from ..drawing.subjects import Subject
from ..runtime.collective import on_root
from ..runtime.isolated import Script
from ..runtime.warning import warn

# Each picture, and what to do without it.
PICTURES = {
    "flow.png": "fields.vtu opens in ParaView on any machine.",
    "mesh.png": "The mesh is in fields.vtu, which opens in ParaView.",
    "convergence.png": "Its numbers are in history.csv and summary.json.",
}


class Painter:
    """A context in which rank 0 has a drawing process. All ranks call its methods together.

    Enter it before the solve, and Matplotlib is loaded by the time that there is a result.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._script: Script | None = None
        self._targets: list[Path] = []

    def __enter__(self) -> Self:
        on_root(self._comm, self._start)
        return self

    def __exit__(self, *_: object) -> None:
        if self._script:
            self._script.__exit__()

    def draw(self, target: Path, subject: Subject) -> None:
        """Start on a picture of rank 0's subject, and return at once."""
        self._targets.append(target)
        on_root(self._comm, lambda: self._send(target, subject))

    def finish(self) -> list[str]:
        """Wait for the pictures. Returns the warnings that it gave, one for each that failed."""
        return on_root(self._comm, self._finish)

    def _start(self) -> None:
        self._script = Script(Path(drawing.__file__).with_name("drawing_script.py"))

    def _send(self, target: Path, subject: Subject) -> None:
        assert self._script is not None
        self._script.send((target, subject))

    def _finish(self) -> list[str]:
        assert self._script is not None
        warnings: list[str] = []
        failure_of_all = self._script.finish()
        failures = dict(line.partition(": ")[::2] for line in self._script.said)
        for target in self._targets:
            if failure := failures.get(name := target.name, failure_of_all):
                target.unlink(missing_ok=True)
                instead = PICTURES.get(name, "What it would show is in the tables.")
                message = f"There is no {name}, as drawing failed: {failure:.500}. {instead}"
                warn(MPI.COMM_SELF, message, warnings)
        return warnings
