"""The text of the case that `init` writes for a user's file."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import plain
from ..mesh.domain.boundary_mesh import BoundaryMesh
from ..mesh.meshing.facets import distances
from ..runtime.arrays import Array, lengths
from .openings import INLET, likely_openings
from .survey import Survey

_COMMENT_COLUMN = 24
_HEAD = "# boundaries.png shows the faces. Check the guesses below against it."
_NO_SCALE = "# scale = 1e-3          # if the file is in millimetres; then scale each `at` too"
_FLUID = """\
[fluid]                 # fill in yours, or paste what `kacanov-fluids fit` writes
law = "power-law"
consistency = 1.0       # Pa sⁿ
n = 0.5
# density = 1000.0      # kg/m³; with it the run checks that inertia may be left out"""
_NO_OPENINGS = """\
# No two faces look like openings. Add tables such as this, or a [force]:
# [boundary.NAME]
# type = "pressure"
# value = 1.0"""
_INFLOW = 'type = "pressure"       # or "flow-rate", with the volume per time\nvalue = 1.0'
_OUTFLOW = 'type = "pressure"\nvalue = 0.0'
_REST = """\
[boundary.default]      # all other faces
type = "no-slip"

[solver]
accuracy = 0.05         # refine the mesh until the answers are within 5%
"""


def draft_case(path: Path, keys: dict[str, Any], survey: Survey, regions: list[str]) -> str:
    """A case for the file at `path` that runs as it is. Call it on rank 0.

    `keys` are the keys of [mesh] that the file was read with, and `regions` its groups of cells.
    """
    tables = [_mesh_table(path, keys, regions), _FLUID, *_opening_tables(survey)]
    return "\n\n".join([_HEAD, *tables, _REST])


def _mesh_table(path: Path, keys: dict[str, Any], regions: list[str]) -> str:
    lines = ["[mesh]", f"file = {_quoted(path.as_posix())}"]
    if "facets" in keys:
        lines.append(f"facets = {_quoted(keys['facets'].as_posix())}")
    if "scale" in keys:
        lines.append(_commented(f"scale = {keys['scale']:g}", "the file's unit, in metres"))
    else:
        lines.append(_NO_SCALE)
    if "regions" in keys or len(regions) > 1:
        listed = ", ".join(map(_quoted, keys.get("regions", regions)))
        lines.append(f"regions = [{listed}]  # keep only those with fluid")
    return "\n".join(lines)


def _opening_tables(survey: Survey) -> list[str]:
    """A [boundary.NAME] table for each likely opening, with a higher pressure on the inlets."""
    if len(openings := likely_openings(survey)) < 2:
        return [_NO_OPENINGS]
    inlet, *others = openings
    tables = [f"{_heading(survey, inlet, 'inlet')}\n{_INFLOW}"]
    for number, name in enumerate(others, 1):
        heading = _heading(survey, name, f"outlet-{number}" if len(others) > 1 else "outlet")
        tables.append(f"{heading}\n{_INFLOW if INLET.search(name) else _OUTFLOW}")
    return tables


def _heading(survey: Survey, name: str, role: str) -> str:
    """A group keeps its name. A bare face is named for its `role`, and picked by a point."""
    if not re.fullmatch(r"face-\d+", name) or plain(role) in map(plain, survey.parts):
        return f"[boundary.{_quoted(name)}]"
    point = survey.boundary.rounded(_point_on(survey.boundary, survey.parts[name]))
    return f"[boundary.{role}]\n" + _commented(f"at = {point.tolist()}", name)


def _point_on(boundary: BoundaryMesh, mask: Array) -> Array:
    """A point that picks this face: its centre, or if that is in a hole, the nearest facet's."""
    centre = boundary.centre(mask)
    apart = distances(centre, boundary.x)
    if apart[mask].min() < apart[~mask].min() / 2:
        return centre
    own_centres = boundary.centres[mask]
    return np.asarray(own_centres[lengths(own_centres - centre).argmin()])


def _commented(line: str, comment: str) -> str:
    return f"{line} ".ljust(_COMMENT_COLUMN) + f"# {comment}"


def _quoted(text: str) -> str:
    """The text as a TOML string, whatever characters it holds."""
    quoted = json.dumps(text, ensure_ascii=False)[1:-1]
    # A case file reads a backslash in a path as Windows's, but not that of \\uXXXX.
    for short, long in (("\\\\", "\\u005C"), ('\\"', "\\u0022"), ("\x7f", "\\u007F")):
        quoted = quoted.replace(short, long)
    return f'"{quoted}"'
