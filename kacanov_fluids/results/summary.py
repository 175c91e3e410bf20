"""summary.json and history.csv."""

import csv
import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, astuple
from typing import TYPE_CHECKING, Any

import numpy as np

from ..iteration.report import COLUMNS
from ..laws.definition import Definition
from ..laws.regional import Regional
from ..version import __version__
from .probes import as_probes
from .validity import Validity

if TYPE_CHECKING:
    from .solution import Solution

FORMAT = 1


def summary_json(
    solution: "Solution",
    law: Definition,
    probes: Mapping[str, Sequence[float]],
    lines: list[str],
    warnings: list[str],
) -> str:
    """The text of summary.json. It is strict JSON: a number that is not finite becomes null."""
    last = solution.history[-1:]
    fluid = _described(law)
    summary = {
        "format": FORMAT,
        "converged": solution.converged,
        "warnings": warnings,
        "steps": len(solution.history),
        "resumed_at_step": solution.resumed_at_step,
        "unknowns": solution.problem.unknowns,
        "energy": solution.energy,
        "energy_error_bound": solution.energy_error_bound,
        "relative_error_bound": last[0].relative_error_bound if last else None,
        "mesh_error": solution.mesh_error,
        "min_shear_rate": fluid.get("min_shear_rate", solution._flow.cut_off),
        **answers(solution, probes),
        "lines": lines,
        **{key: getattr(solution, key) for key in vars(Validity())},
        "errors": solution.errors,
        "levels": solution.levels,
        "fluid": fluid,
        "method": solution.method,
        "linear_solver": solution.linear_solver,
        "ranks": solution.problem.mesh.comm.size,
        "seconds": sum(row.seconds for row in solution.history),
        "version": __version__,
    }
    return json.dumps(_strict(summary), indent=2, allow_nan=False) + "\n"


def _described(law: Definition) -> dict[str, Any]:
    parameters: dict[str, Any] = {
        k: v if np.isscalar(v) else "varies" for k, v in law.parameters.items()
    }
    if isinstance(law, Regional):
        parameters["regions"] = law.laws.map(_described).values
    return {"law": law.name, **parameters, **({"notes": law.notes} if law.notes else {})}


def answers(solution: "Solution", probes: Mapping[str, Sequence[float]]) -> dict[str, Any]:
    """The figures that depend on the mesh, and so get error bars."""
    keys = "pressure_drop throughput dissipation max_speed flow_rate unyielded_fraction"
    found = as_probes(solution.sample(list(probes.values()))) if probes else []
    return {
        **{key: getattr(solution, key) for key in keys.split()},
        "boundaries": {name: asdict(answers) for name, answers in solution.boundaries.items()},
        "probes": dict(zip(probes, map(asdict, found), strict=True)),
    }


def history_csv(solution: "Solution") -> str:
    """The text of history.csv: a line for each step, with all digits."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([COLUMNS, *map(astuple, solution.history)])
    return text.getvalue()


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not np.isfinite(value) else value
