"""The answers on one mesh of an adaptive run, with their error bars."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ...iteration.rows import Row
from ...iteration.snapshot import Snapshot
from ...results.answers import Answers
from ...results.levels import Level, MeshError
from ...runtime.arrays import lengths
from ...runtime.collective import largest
from .error_bars import ErrorBars, error_bars
from .marking import worst_spot
from .probe_errors import probe_errors


def assess(
    now: Snapshot, error: MeshError, levels: Sequence[Level], probes: Mapping[str, Sequence[float]]
) -> tuple[Level, ErrorBars]:
    """The last of `levels` with this iterate's answers filled in, and their error bars."""
    answers, mesh = Answers(now), now.model.mesh
    spot = worst_spot(mesh, error.cells)
    level = replace(levels[-1], figures=answers.figures(probes), spot=spot.x, spot_size=spot.size)
    local = {name: probe_errors(now, error, point) for name, point in probes.items()}
    reach = largest(mesh.comm, lengths(mesh.geometry.x))
    noise = iteration_error(now.history[-1], error)
    return level, error_bars([*levels[:-1], level], noise, reach, answers.given(), local)


def iteration_error(row: Row, error: MeshError) -> float:
    """The dissipation's relative error that the iteration's bound allows, by Cauchy–Schwarz."""
    return float(row.relative_error_bound * (2 / error.index) ** 0.5)
