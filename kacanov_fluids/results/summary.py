"""summary.json and history.csv."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from ..iteration.rows import Row
from ..laws.definition import Definition
from ..laws.regional import Regional
from ..version import __version__
from .outcome import Outcome

FORMAT = 1


def summary_json(
    outcome: Outcome,
    probes: Mapping[str, Sequence[float]],
    lines: list[str],
    warnings: list[str],
) -> str:
    """The text of summary.json. It is strict JSON: a number that is not finite becomes null."""
    flow, last = outcome.answers.flow, vars(outcome.history[-1]) if outcome.history else {}
    fluid = _described(flow.law)
    summary = {
        "format": FORMAT,
        "converged": outcome.converged,
        "warnings": warnings,
        "steps": len(outcome.history),
        "resumed_at_step": outcome.resumed_at_step,
        "unknowns": outcome.problem.unknowns,
        **{key: last.get(key) for key in ("energy", "energy_error_bound", "relative_error_bound")},
        "coupling_error": last.get("coupling_error"),
        "mesh_error": outcome.mesh_error,
        "min_shear_rate": fluid.get("min_shear_rate", flow.cut_off),
        **outcome.answers.figures(probes),
        "lines": lines,
        **vars(outcome.validity),
        "errors": outcome.errors,
        "sensitivities": outcome.derivatives,
        "levels": [level.row() for level in outcome.levels],
        "fluid": fluid,
        "method": outcome.method,
        "linear_solver": outcome.linear_solver,
        "ranks": outcome.problem.mesh.comm.size,
        "seconds": sum(row.seconds for row in outcome.history),
        "version": __version__,
    }
    return json.dumps(_strict(summary), indent=2, allow_nan=False) + "\n"


def _described(law: Definition) -> dict[str, Any]:
    parameters: dict[str, Any] = {
        k: v if np.isscalar(v) else "varies" for k, v in law.parameters.items()
    }
    if (shift := law.shift) and not shift.is_own:
        own = {key: parameters.pop(key) for key in shift.keys}
        parameters["shift"] = {"law": shift.name, **own, "vertical": shift.vertical}
    if isinstance(law, Regional):
        parameters["regions"] = law.laws.map(_described).values
    return {"law": law.name, **parameters, **({"notes": law.notes} if law.notes else {})}


def history_csv(history: list[Row]) -> str:
    """The text of history.csv: a line for each step, with all digits."""
    text, is_coupled = io.StringIO(), any(row.coupling_error is not None for row in history)
    columns = [each.name for each in fields(Row) if is_coupled or each.name != "coupling_error"]
    rows = ([getattr(row, column) for column in columns] for row in history)
    csv.writer(text, lineterminator="\n").writerows([columns, *rows])
    return text.getvalue()


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
