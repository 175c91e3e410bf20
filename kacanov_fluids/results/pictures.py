"""Have the pictures drawn by another process. A failure costs only its picture."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Self

from mpi4py import MPI

from .. import drawing
from ..drawing.subjects import Subject
from ..errors import listing
from ..runtime.collective import on_root
from ..runtime.isolated import Script
from ..runtime.warning import warn

# Each picture, and what to do without it.
PICTURES = {
    "flow.png": "fields.vtu opens in ParaView on any machine.",
    "mesh.png": "The mesh is in fields.vtu, which opens in ParaView.",
    "sensitivity.png": "Its fields are in fields.vtu, which opens in ParaView.",
    "age.png": "The age is in fields.vtu, which opens in ParaView.",
    "convergence.png": "Its numbers are in history.csv and summary.json.",
    "sweep.png": "Its numbers are in sweep.csv.",
}
_NO_OPENGL = (
    "There is no {}, as 3D views need OpenGL, which does not work here. All other results are"
    " saved. Install Mesa, which needs no display: `conda install -c conda-forge mesalib`, or"
    " `apt-get install libegl1 libgl1-mesa-dri`."
)
_MOST_AT_ONCE = 32  # pictures for one process, which bounds its forks and its unread reports
_MOST_LETTERS = 10  # in a warning


class Painter:
    """A context in which rank 0 has a drawing process. All ranks call its methods together.

    Enter it before the solve, and the libraries are loaded by the time that there is a result.
    """

    def __init__(self, comm: MPI.Comm) -> None:
        self._comm = comm
        self._script: Script | None = None
        self._targets: list[Path] = []
        self._warnings: list[str] = []

    def __enter__(self) -> Self:
        on_root(self._comm, self._start)
        return self

    def __exit__(self, *_: object) -> None:
        if self._script:
            self._script.__exit__()

    def draw(self, target: Path, subject: Subject) -> None:
        """Start on a picture of rank 0's subject, and return at once."""
        if len(self._targets) == _MOST_AT_ONCE:
            self._warnings, self._targets = self.finish(), []
            self.__exit__()
            self.__enter__()
        self._targets.append(target)
        on_root(self._comm, lambda: self._send(target, subject))

    def finish(self) -> list[str]:
        """Wait for the pictures. Returns the warnings that it gave."""
        return on_root(self._comm, self._finish)

    def _start(self) -> None:
        self._script = Script(Path(drawing.__file__).with_name("drawing_script.py"))

    def _send(self, target: Path, subject: Subject) -> None:
        assert self._script is not None
        self._script.send((target, subject))

    def _finish(self) -> list[str]:
        assert self._script is not None
        warnings = list(self._warnings)
        failure_of_all = self._script.finish()
        # Beside its reports, the script's standard error has whatever its libraries said.
        lines = (line for line in self._script.said if line.startswith('{"picture"'))
        reports = {report["picture"]: report for report in map(json.loads, lines)}
        unrendered, letters = [], set()
        for target in self._targets:
            report = reports.get(str(target), {"failure": failure_of_all})
            name = target.name
            letters.update(report.get("letters", ""))
            if report.get("needs_opengl"):
                target.unlink(missing_ok=True)
                unrendered.append(name)
            elif failure := report.get("failure"):
                target.unlink(missing_ok=True)
                instead = PICTURES.get(name, "What it would show is in the tables.")
                message = f"There is no {name}, as drawing failed: {failure:.500}. {instead}"
                warn(MPI.COMM_SELF, message, warnings)
        if unrendered:
            warn(MPI.COMM_SELF, _NO_OPENGL.format(" or ".join(dict.fromkeys(unrendered))), warnings)
        warn_of_letters(letters, warnings)
        return warnings


class Postponed(Painter):
    """Keeps the subjects for another painter, which draws them while the next solve goes on."""

    def __init__(self, comm: MPI.Comm) -> None:
        super().__init__(comm)
        self._subjects: dict[str, Subject] = {}

    def draw(self, target: Path, subject: Subject) -> None:
        self._subjects[target.name] = subject

    def finish(self) -> list[str]:
        return []

    def hand_to(self, painter: Painter, folder: Path) -> None:
        """Have the pictures drawn into this folder."""
        for name, subject in self._subjects.items():
            painter.draw(folder / name, subject)


def warn_of_letters(letters: Iterable[str], kept: list[str]) -> None:
    """Warn on this rank if there are letters that no font has."""
    if listed := listing(sorted(letters), _MOST_LETTERS):
        message = (
            f"The pictures show boxes for {listed}, as no installed font has these letters. Install"
            " one that does, such as Noto's: `apt-get install fonts-noto-core fonts-noto-cjk`."
        )
        warn(MPI.COMM_SELF, message, kept)
