"""Solve the runs of a case's [sweep] in turn, each from the last, into a folder of its own."""

import argparse
import time
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import pydantic

from ..errors import InputError
from ..problems.problem import Problem, model_of
from ..results.folder import Folder
from ..results.outcome import Outcome
from ..results.pictures import Painter, Postponed
from ..results.saving import save_into
from ..results.solution import Solution
from ..results.storage import write_whole
from ..runtime.collective import on_root
from ..runtime.warning import ResultWarning
from ..solving.checkpoint_file import SavedRun
from ..solving.fingerprint import Fingerprint, fingerprint
from ..solving.solve import run
from ..solving.warm_start import on_last_mesh
from .case import CaseFile, mesh_key
from .process import NOT_CONVERGED, SOLVED
from .running import settings_for
from .schema import Case
from .sweep_table import SweepTable
from .swept_keys import Table
from .terminal import complain, say

_RECORD = "case.json"


class _Record(pydantic.BaseModel):
    """What a run that is done has solved. Its `problem` stands for the files that it has read."""

    case: Table
    problem: Fingerprint


class Sweep:
    """All ranks make it and `run` it together. `must_stop` tells whether a signal has come."""

    def __init__(
        self, flags: argparse.Namespace, file: CaseFile, must_stop: Callable[[], bool]
    ) -> None:
        self._flags, self._file, self._comm, self._must_stop = flags, file, file.comm, must_stop
        self._table = SweepTable([values for values, _ in file.runs])
        self._last: tuple[object, Outcome] | None = None  # a converged run, after its `_kind`

    def run(self) -> int:
        """Returns the exit code. sweep.csv is brought up to date after each run."""
        flags, comm, table = self._flags, self._comm, self._table
        drawing = nullcontext() if flags.no_pictures else Painter(comm)
        with Folder(flags.output, comm) as folder, drawing as painter:
            for number, (_, case) in enumerate(self._file.runs):
                if self._must_stop():
                    break
                say(self._file.title(number), "bold")
                self._one(number, case, painter)
                with folder.drafts() as drafts:
                    write_whole(
                        comm, drafts / "sweep.csv", [table.csv().encode() * (comm.rank == 0)]
                    )
            if painter and not self._must_stop():
                if chart := table.chart(self._file.path.name):
                    painter.draw(folder.path / "sweep.png", chart)
                painter.finish()
        table.show()
        if left := table.left():
            complain(f"Stopped by a signal, with {left} run(s) left. Go on with --resume.")
        elif failed := table.failed():
            complain(f"NOT CONVERGED: run(s) {failed}. The others' results are in {folder.path}.")
        else:
            say(f"The results are in {folder.path}.")
            return SOLVED
        return NOT_CONVERGED

    def _one(self, number: int, table: Table, painter: Painter | None) -> None:
        """Solve a run unless it is done, and enter it in the table."""
        path, comm, began = self._flags.output / self._table.folder(number), self._comm, time.time()
        # The check of all runs has given these warnings.
        with warnings.catch_warnings(action="ignore", category=ResultWarning):
            case, problem = self._file.load(table)
        record = _Record(case=table, problem=fingerprint(model_of(problem)))
        is_done = self._flags.resume and on_root(comm, lambda: _is_done(path, record))
        if not is_done:
            pictures = Postponed(comm) if painter else None
            try:
                with Folder(path, comm) as folder:
                    for stale in (path / _RECORD, path / "summary.json"):
                        on_root(comm, partial(stale.unlink, missing_ok=True))
                    outcome, failure = self._solved(folder, case, problem, record.problem)
                    save_into(
                        folder, outcome, pictures, case.probes, {}, {} if failure else case.lines
                    )
            except InputError as error:  # such as a law that fails at the rates of this run
                failure = str(error)
            if painter and pictures and not self._must_stop():
                pictures.hand_to(painter, path)
            if failure:
                complain(f"NOT CONVERGED. {failure}")
                if not self._must_stop():
                    self._table.fail(number, failure)
                return
            write_whole(
                comm, path / _RECORD, [record.model_dump_json().encode() * (comm.rank == 0)]
            )
        found = self._table.enter(number, on_root(comm, (path / "summary.json").read_bytes))
        say(
            f"{'Done before' if is_done else f'Converged in {time.time() - began:.1f} s'}: {found}."
        )

    def _solved(
        self, folder: Folder, case: Case, problem: Problem, identity: Fingerprint
    ) -> tuple[Outcome, str | None]:
        """Go on from the run's own checkpoint, or start from the last run, or else from rest."""
        saved = SavedRun.at(folder.checkpoint, self._comm) if self._flags.resume else None
        first = saved and (saved.header.first_problem or saved.header.problem)
        settings = settings_for(self._flags, folder, case.options, case.probes)
        settings = replace(
            settings, monitor=None, resume=bool(first and not identity.differences(first))
        )
        kind, found = _kind(case, problem), None
        if self._last and self._last[0] == kind and not settings.resume:
            last = self._last[1]
            found = run(
                on_last_mesh(problem, last), replace(settings, drifts=last.drifts), Solution(last)
            )
            if found[1] and not self._must_stop():
                say("That start has failed, so this run begins again from rest.")
                found = None
        outcome, failure = found or run(problem, settings)
        if not (failure or outcome.is_at_rest):
            self._last = kind, outcome
        return outcome, failure


def _kind(case: Case, problem: Problem) -> object:
    """What a run must share with another to take over its last mesh and its flow."""
    conditions = {name: type(boundary.condition) for name, boundary in case.boundary.items()}
    return mesh_key(case), conditions, case.solver, problem.unknowns


def _is_done(folder: Path, wanted: _Record) -> bool:
    with suppress(OSError, ValueError):
        done = _Record.model_validate_json((folder / _RECORD).read_bytes())
        is_same = done.case == wanted.case and not wanted.problem.differences(done.problem)
        return is_same and (folder / "summary.json").exists()
    return False
