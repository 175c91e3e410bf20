"""The warnings and the refusals of a run that are about its mesh."""

from collections.abc import Sequence

from ...errors import percent, place
from ...results.levels import Level, MeshError
from ...runtime.memory import is_out_of_memory
from .error_bars import ErrorBars

_NOTICEABLE = 0.02  # a larger relative error gets a warning, if no accuracy was asked for

ONLY_CREEP = "The only motion is the creep that min_shear_rate allows. Leave out accuracy."
OUT_OF_MEMORY = "Memory ran out on the next mesh. Ask for less, or give the job more."


def unknown_error(failure: Exception) -> str:
    """The warning that the mesh's error could not be estimated."""
    if is_out_of_memory(failure):
        return "The mesh's error is unknown, as memory ran out. Give the job more."
    return (
        "The mesh's error is unknown, as the data cannot be evaluated at a finer rule's"
        f" points: {failure!s:.300} Mend them, or pass estimate_mesh_error=False."
    )


def coarse_mesh(error: MeshError | None) -> list[str]:
    """The warning, if one is due, for a run without `accuracy`."""
    if not (error and error.total > _NOTICEABLE):
        return []
    return [
        f"The mesh's error is estimated at {percent(error.total)}, so the answers may be"
        " that far off. Set accuracy, such as accuracy = 0.01, to have the mesh refined."
    ]


def faceted_wall(error: MeshError | None, accuracy: float | None) -> list[str]:
    """The warning, if one is due, that flat facets may stand for a curved wall."""
    if not (error and error.faceting > (accuracy or _NOTICEABLE)):
        return []
    return [
        "If the mesh's facets stand for a curved wall, the answers may be off by another"
        f" {percent(error.faceting)}, which no refinement of them mends. Give the"
        " geometry itself, or a mesh of curved cells."
    ]


def unresolved_geometry(levels: Sequence[Level], error: MeshError, accuracy: float) -> str | None:
    """The obstacle, if most of the error is in the geometry, where refinement cannot reach it."""
    if not (len(levels) > 1 and error.irreducible > max(error.total / 2, accuracy)):
        return None
    return (
        f"The geometry near {place(levels[-1].spot)} has details that its first mesh is too"
        " coarse to follow. Give a smaller size, or in a .geo file smaller cells there, as"
        " by Mesh.MeshSizeFromCurvature = 20."
    )


def not_reached(accuracy: float, level: Level, bars: ErrorBars, obstacle: str) -> str:
    """Why the run ends on this level, short of the accuracy."""
    return (
        f"accuracy = {accuracy:g} was not reached: with {level.unknowns:,} unknowns, the"
        f" estimated error of {bars.worst_name} is {percent(bars.worst)}. {obstacle}"
    )
