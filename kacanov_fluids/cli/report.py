"""The answers, as the terminal shows them at the end of a run."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import percent
from ..problems.problem import model_of
from ..results.boundaries import given_figures
from ..results.solution import Solution
from ..results.summary import answers
from .digits import to_resolution, with_error
from .terminal import say, table

_BOUNDARY_COLUMNS = {
    "area": "area",
    "flow_rate": "flow rate out",
    "mean_pressure": "mean pressure",
    "mean_shear_stress": "mean shear stress",
    "force": "force",
}
_ROUND_OFF = 1e-10
_AS_GIVEN = 10  # an error of at most so many times the iteration's is not worth a ±


def show_answers(solution: Solution, probes: Mapping[str, Sequence[float]]) -> None:
    """With `accuracy` each figure has its ±. Else only those do that `mesh_error` is about."""
    figures, relative = answers(solution, probes), solution.mesh_error or 0.0
    noise = max(min(solution.history[-1].relative_error_bound, relative or 1), _ROUND_OFF)
    errors = solution.errors or _from_mesh_error(solution, relative + noise)

    def shown(value: Any, error: Any, scale: float) -> str:
        """`scale` is the size of the largest figure of this kind."""
        size = float(np.linalg.norm(value))
        if error is None or (error := float(np.max(error))) <= _AS_GIVEN * noise * scale:
            own = 0.0 if error is not None else min(relative, 0.1) * size / 3
            return to_resolution(value, max(own, noise * scale))
        return with_error(value, error)

    rows = [
        (key.replace("_", " ").capitalize(), shown(value, errors.get(key), abs(value)))
        for key in ("pressure_drop", "throughput", "dissipation", "max_speed")
        if (value := figures[key]) is not None and (value or key != "throughput")
    ]
    if solution.unyielded_fraction is not None:
        share = shown(
            solution.unyielded_fraction, errors.get("unyielded_fraction"), 100 * noise**0.5
        )
        rows.append(("Unyielded", f"{share} of the volume"))
    if solution.mesh_error is not None:
        rows.append(("Mesh error", f"{percent(relative)}, estimated"))
    if solution.reynolds_number is not None:
        inertia = f"{solution.reynolds_number:.2g}; inertia ratio {solution.inertia_ratio:.2g}"
        rows.append(("Reynolds no.", inertia))
    if (outside := solution.outside_measured_range) is not None:
        rows.append(("Extrapolated", f"{percent(round(outside, 6))} of the dissipation"))
    for name, text in rows:
        say(f"{name:15}{text}", "bold" * (name in ("Pressure drop", "Throughput")))
    if isinstance(cut_off := solution._flow.law.parameters.get("min_shear_rate"), float):
        say(f"The viscosity is held constant below min_shear_rate = {cut_off:.3g}")

    scales = _scales(figures)
    for group, title, columns in (
        ("boundaries", "boundary", _BOUNDARY_COLUMNS),
        (
            "probes",
            "probe",
            {k: k.replace("_", " ") for k in ("velocity", "pressure", "shear_rate", "viscosity")},
        ),
    ):
        bars = errors.get(group, {})
        table(
            [title, *columns.values()],
            [
                [
                    name,
                    *(shown(row[k], bars.get(name, {}).get(k), scales.get(k, 0)) for k in columns),
                ]
                for name, row in figures[group].items()
            ],
        )


def _from_mesh_error(solution: Solution, relative: float) -> dict[str, Any]:
    """The errors that one mesh tells: of the dissipation, and of the figure that does the work."""
    given = given_figures(model_of(solution.problem), solution.boundaries)
    errors: dict[str, Any] = {
        key: relative * abs(getattr(solution, key) or 0) * (key not in given)
        for key in ("dissipation", "throughput", "pressure_drop")
    }
    errors["boundaries"] = {
        name: {"area": 0.0, "flow_rate": 0.0 if (name, "flow_rate") in given else None}
        for name in solution.boundaries
    }
    return errors


def _scales(figures: Mapping[str, Any]) -> dict[str, float]:
    """For each column, the size beside which a figure may be mere round-off."""
    boundaries = figures["boundaries"].values()
    stress = max(b["mean_shear_stress"] for b in boundaries)
    pressure = max(np.ptp([b["mean_pressure"] for b in boundaries]), stress)
    swept = figures["max_speed"] * min(b["area"] for b in boundaries if b["area"])
    return {
        "flow_rate": figures["throughput"] or swept,
        "mean_pressure": pressure,
        "pressure": pressure,
        "mean_shear_stress": stress,
        "force": max(
            max(np.linalg.norm(b["force"]), b["mean_shear_stress"] * b["area"]) for b in boundaries
        ),
        "velocity": figures["max_speed"],
    }
