"""Refuse a .geo script whose cells would not fit in memory, long before they are all made.

Its sizes may come from points, fields or formulas, so only meshing tells. Trials with all sizes
enlarged show how the number of cells grows. They run in a process of their own, where a coarse mesh
that fails does no harm.
"""

import contextlib
import re
import tempfile
import threading
from pathlib import Path

from ...errors import InputError
from ...runtime.isolated import ChildFailure, call
from ..formats.contents import Request
from .scripts import readable
from .session import gmsh, model, set_options, start

_PATIENCE = 2  # seconds of meshing, after which the trials begin
_STRIDE, _TRIALS = 4, 15  # the sizes are enlarged by 4¹⁵, 4¹⁴, ..., 4
_FEWEST, _MOST = 2000, 50_000  # cells in a trial: fewer tell nothing, and more take too long
_STRING = r'"[^"]*"'
_COMMENT = re.compile(rf"({_STRING})|//[^\n]*|/\*.*?\*/", re.DOTALL)
# The commands that mesh, and those that act outside of Gmsh.
_ACTIONS = r"Mesh\s+[\w(]|RefineMesh|Save\b|Print[f\s]|\w*SystemCall|System\b|Exit\b"
_ACTION = re.compile(rf'({_STRING})|(?<![.\w])(?:{_ACTIONS})(?:{_STRING}|[^;"])*;')


def forecast_if_slow(request: Request) -> None:
    """If this process is still meshing in a while, start the trials, whose refusal ends it."""

    def forecast() -> None:
        with contextlib.suppress(ChildFailure):
            call("mesh.meshing.forecast", "require_room_for_script", request)

    timer = threading.Timer(_PATIENCE, forecast)
    timer.daemon = True
    timer.start()


def require_room_for_script(request: Request) -> None:
    """Mesh ever less coarsely, and refuse the script once the growth points beyond the memory."""
    start()
    with tempfile.TemporaryDirectory() as folder:
        gmsh.open(str(readable(request.path, Path(folder), _without_actions)))
    dim, factor, before = model.getDimension(), gmsh.option.getNumber("Mesh.MeshSizeFactor"), 0
    set_options(FlexibleTransfinite=1, ElementOrder=1, Optimize=0, OptimizeNetgen=0)
    for strides_left in range(_TRIALS, 0, -1):
        set_options(MeshSizeFactor=factor * _STRIDE**strides_left)
        model.mesh.clear()
        model.mesh.generate(dim)
        cells = sum(map(len, model.mesh.getElements(dim)[1]))
        growth = min(cells / before, _STRIDE**dim) if before else 1
        if cells > _FEWEST and (expected := cells * growth**strides_left) > request.most_cells:
            raise InputError(
                f"The sizes in {request.name} ask for {expected:.0e} cells or more, and only"
                f" {request.most_cells:.0e} fit in memory. They are in the script's own unit of"
                " length. Make them larger, and set accuracy."
            )
        if (before := cells) > _MOST:
            return


def _without_actions(script: str) -> str:
    """The script with only its geometry and its options."""
    return _ACTION.sub(r"\1", _COMMENT.sub(r"\1", script))
