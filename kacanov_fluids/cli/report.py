"""The answers, as the terminal shows them at the end of a run."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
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
_PROBE_COLUMNS = {
    "velocity": "velocity",
    "pressure": "pressure",
    "shear_rate": "shear rate",
    "viscosity": "viscosity",
}
_ROUND_OFF = 1e-10  # the least relative error that any figure is taken to have
# A figure without an error bar is shown to a third of the mesh's relative error, counted as at
# most 10%, so that it keeps its leading digit.
_COARSEST, _SHOWN_SHARE = 0.1, 1 / 3
# The unyielded fraction is a threshold's measure, so it is far more sensitive to the iteration's
# error than an integral is. Its scale is this times the root of that error.
_UNYIELDED_SCALE = 100
_AS_GIVEN = 10  # an error of at most so many times the iteration's is not worth a ±


@dataclass(frozen=True)
class _Precision:
    """The relative errors that decide how many digits are shown."""

    mesh_error: float
    iteration_error: float

    def shown(self, value: Any, error: Any, scale: float) -> str:
        """Format a figure with its `error`, if any. `scale` is the largest figure of its kind."""
        noise = self.iteration_error * scale
        if error is None:
            doubt = _SHOWN_SHARE * min(self.mesh_error, _COARSEST) * float(np.linalg.norm(value))
            return to_resolution(value, max(doubt, noise))
        if (largest := float(np.max(error))) <= _AS_GIVEN * noise:
            return to_resolution(value, noise)
        return with_error(value, largest)


def show_answers(solution: Solution, probes: Mapping[str, Sequence[float]]) -> None:
    """Print the main figures, and tables of the boundaries and the probes.

    With `accuracy` each figure has its ±. Otherwise only those do that `mesh_error` is about.
    """
    figures, mesh_error = answers(solution, probes), solution.mesh_error or 0.0
    noise = max(min(solution.history[-1].relative_error_bound, mesh_error or 1), _ROUND_OFF)
    precision = _Precision(mesh_error, noise)
    errors = solution.errors or _from_mesh_error(solution, mesh_error + noise)
    for name, text in _main_figures(solution, errors, precision):
        say(f"{name:15}{text}", "bold" if name in ("Pressure drop", "Throughput") else "")
    if isinstance(cut_off := solution._flow.law.parameters.get("min_shear_rate"), float):
        say(f"The viscosity is held constant below min_shear_rate = {cut_off:.3g}")

    scales = _scales(figures)
    for group, title, columns in (
        ("boundaries", "boundary", _BOUNDARY_COLUMNS),
        ("probes", "probe", _PROBE_COLUMNS),
    ):
        rows = []
        for name, values in figures[group].items():
            bars = errors.get(group, {}).get(name, {})
            texts = (precision.shown(values[k], bars.get(k), scales.get(k, 0)) for k in columns)
            rows.append([name, *texts])
        table([title, *columns.values()], rows)


def _main_figures(
    solution: Solution, errors: Mapping[str, Any], precision: _Precision
) -> Iterator[tuple[str, str]]:
    """The label and the text of each figure of the whole flow that applies."""
    for key in ("pressure_drop", "throughput", "dissipation", "max_speed"):
        if (value := getattr(solution, key)) is not None and (value or key != "throughput"):
            label = key.replace("_", " ").capitalize()
            yield label, precision.shown(value, errors.get(key), abs(value))
    if solution.unyielded_fraction is not None:
        scale = _UNYIELDED_SCALE * precision.iteration_error**0.5
        share = precision.shown(
            solution.unyielded_fraction, errors.get("unyielded_fraction"), scale
        )
        yield "Unyielded", f"{share} of the volume"
    if solution.mesh_error is not None:
        yield "Mesh error", f"{percent(solution.mesh_error)}, estimated"
    if solution.reynolds_number is not None:
        inertia = f"inertia ratio {solution.inertia_ratio:.2g}"
        yield "Reynolds no.", f"{solution.reynolds_number:.2g}; {inertia}"
    if (outside := solution.outside_measured_range) is not None:
        yield "Extrapolated", f"{percent(round(outside, 6))} of the dissipation"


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
