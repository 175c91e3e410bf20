"""The warnings and the refusals of a run that are about its mesh."""

from collections.abc import Sequence

import numpy as np

from ..accuracy.bars.assessment import Assessment, Share
from ..errors import percent, place
from ..linear.failure import LinearFailure
from ..results.levels import Level, MeshError
from ..runtime.arrays import TINY
from ..runtime.memory import is_out_of_memory

_NOTICEABLE = 0.02  # a larger relative error gets a warning, if no accuracy was asked for
_PATIENCE, _FALL = 6, 0.75  # over so many meshes, an error that keeps this share has stalled

AT_REST = (
    "The load does not move this fluid: its stresses do not overcome the yield stress. The figures"
    " are those of the slow creep that min_shear_rate allows, so read them as no flow."
)
NEAR_THE_YIELD = (
    "The load is so near the least that moves this fluid that no mesh has told whether it flows."
    " Any flow would be very slow."
)
OUT_OF_MEMORY = "Memory ran out on the next mesh. Ask for less, or give the job more."


def unknown_error(failure: Exception) -> str:
    """The warning that the mesh's error could not be estimated."""
    if is_out_of_memory(failure):
        return "The mesh's error is unknown, as memory ran out. Give the job more."
    if isinstance(failure, LinearFailure):
        return (
            f"The mesh's error is unknown, as an adjoint's solve failed: {failure}. Try the other"
            " linear_solver."
        )
    return (
        "The mesh's error is unknown, as the data cannot be evaluated at a finer rule's"
        f" points: {failure!s:.300} Mend them, or pass estimate_mesh_error=False."
    )


def on_the_mesh(error: MeshError | None, accuracy: float | None) -> list[str]:
    """The warnings that are due: of a coarse mesh, and of facets that may stand for a curve."""
    due = []
    if error and not accuracy and error.total > _NOTICEABLE:
        due.append(
            f"The mesh's error is estimated at {percent(error.total)}, so the answers may be"
            " that far off. Set accuracy, such as accuracy = 0.01, to have the mesh refined."
        )
    if error and error.faceting > (accuracy or _NOTICEABLE):
        due.append(
            "If the mesh's facets stand for a curved wall, the answers may be off by another"
            f" {percent(error.faceting)}, which no refinement of them mends. Give the"
            " geometry itself, or a mesh of curved cells."
        )
    return due


def no_progress(levels: Sequence[Level]) -> str | None:
    """The obstacle, if the last meshes have brought none of the estimates down."""
    if len(levels) <= _PATIENCE:
        return None
    last = levels[-1]
    for kind in last.estimates:
        errors = [each.estimates.get(kind, np.inf) / (each.dissipation or TINY) for each in levels]
        if min(errors[-_PATIENCE:]) < _FALL * min(errors[:-_PATIENCE]):
            return None
    return (
        f"The error has not fallen over the last {_PATIENCE} meshes. It gathers near"
        f" {place(last.spot)}, in cells of size {last.spot_size:.1g}. See whether the fluid's data"
        " or a condition change abruptly there, and smooth them or give a finer mesh."
    )


def unresolved_geometry(
    levels: Sequence[Level], verdict: Assessment, accuracy: float
) -> str | None:
    """The obstacle, if most of the error is in the geometry, where refinement cannot reach it."""
    if not (len(levels) > 1 and verdict.irreducible > accuracy):
        return None
    return (
        f"The geometry near {place(levels[-1].spot)} has details that its first mesh is too"
        f" coarse to follow. Give a smaller size, such as {levels[0].spot_size / 3:.1g}, or in a"
        " .geo file smaller cells there, as by Mesh.MeshSizeFromCurvature = 20."
    )


def not_reached(accuracy: float, unknowns: int, worst: Share) -> str:
    """What a run lacks that ends on a mesh with so many unknowns."""
    return (
        f"accuracy = {accuracy:g} was not reached: with {unknowns:,} unknowns, the estimated error"
        f" of {worst.words} is {worst.in_percent}."
    )
