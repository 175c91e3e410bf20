"""What a run is asked to do."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from ..accuracy.bars.assessment import Assessment
from ..accuracy.refinement.stopping import checked_accuracy
from ..errors import InputError, choose
from ..iteration.giving_up import check_stopping
from ..iteration.loop import METHODS, Monitor
from ..results.levels import Drifts, Level
from ..results.outcome import Outcome


@dataclass
class Settings:
    """The options of `solve`, which has their defaults. They are checked at once.

    The command adds a `level_monitor` that is called with the meshes so far, and a function to
    `keep` the answers on one mesh while a larger one is tried. A sweep adds the `drifts` of the run
    that has refined this problem's mesh to the same accuracy.
    """

    method: str
    tol: float
    max_steps: int
    linear_solver: str
    petsc_options: Mapping[str, Any] | None
    monitor: Monitor | None
    checkpoint: str | PathLike[str] | None
    checkpoint_seconds: float
    resume: bool
    accuracy: float | None
    max_unknowns: int | None
    estimate_mesh_error: bool
    sensitivities: Sequence[str]
    residence_time: bool
    damage: Mapping[str, float] | None
    probes: Mapping[str, Sequence[float]]
    level_monitor: Callable[[Sequence[Level], Assessment], object] | None = None
    keep: Callable[[Outcome], object] | None = None
    drifts: Drifts = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.method = checked_method(self.method, self.monitor)
        check_stopping(self.tol, self.max_steps)
        self.accuracy = None if self.accuracy is None else checked_accuracy(self.accuracy)
        if self.accuracy and not self.estimate_mesh_error:
            raise InputError("accuracy needs the estimate. Leave out estimate_mesh_error=False.")
        if self.resume and self.checkpoint is None:
            raise InputError("resume needs the file to resume from: pass checkpoint too.")


def checked_method(method: object, monitor: object) -> str:
    """The method's proper name. Refuses an unknown one, and a monitor that cannot be called."""
    if monitor is not None and not callable(monitor):
        raise InputError(f"monitor must be a function of the step, such as print, not {monitor!r}.")
    return choose(method, METHODS, "method")
