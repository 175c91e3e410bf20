"""What a run is asked to do."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from ...results.levels import Level
from ...solving.iterate import Monitor

CHECKPOINT_SECONDS = 300.0  # by default, the most work that a killed job loses


@dataclass(frozen=True)
class Settings:
    """The options of `solve`. The command adds its `probes`, and a monitor of the levels."""

    method: str = "accelerated"
    tol: float = 1e-5
    max_steps: int = 500
    linear_solver: str = "auto"
    petsc_options: Mapping[str, Any] | None = None
    monitor: Monitor | None = None
    checkpoint: str | PathLike[str] | None = None
    checkpoint_seconds: float = CHECKPOINT_SECONDS
    resume: bool = False
    accuracy: float | None = None
    max_unknowns: int | None = None
    estimate_mesh_error: bool = True
    probes: Mapping[str, Sequence[float]] = field(default_factory=dict)
    level_monitor: Callable[[Sequence[Level]], object] | None = None
