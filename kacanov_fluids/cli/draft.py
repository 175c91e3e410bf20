"""The text of the case that `init` writes for a user's file."""

import json
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import plain
from ..mesh.domain.boundary_mesh import BoundaryMesh
from ..mesh.meshing.facets import distances
from ..runtime.arrays import Array, lengths
from .openings import INLET, WALL, Guess, Parts
from .survey import Survey

_COMMENT_COLUMN = 24
_HEAD = "# boundaries.png shows the faces. Check the guesses below against it."
_NO_SCALE = "# scale = 1e-3          # if the file is in millimetres; then scale each `at` too"
_FLUID = """\
[fluid]                 # fill in yours, or paste what `kacanov-fluids fit` writes
law = "power-law"
consistency = 1.0       # Pa sⁿ
n = 0.5
# density = 1000.0      # kg/m³; with it the run checks that inertia may be left out
# With the next two the run checks that shear does not heat the fluid enough to matter.
# heat_capacity = 2300  # J/(kg K)
# shift = { law = "arrhenius", activation_energy = 45e3, reference = 473.15 }  # J/mol, K
# conductivity = 0.2    # W/(m K); to solve for the temperature, with [physics] heat = true"""
_PHYSICS = """\
[physics]
# inertia = true        # for fast or thin fluids, such as blood in an artery; it needs `density`
# heat = true           # it needs the fluid's last four keys. A wall is insulated by default"""
_NO_OPENINGS = """\
# No face looks like an opening. Add tables such as this, or a [force]:
# [boundary.NAME]
# type = "pressure"
# value = 1.0"""
_INFLOW = 'type = "pressure"       # or "flow-rate", with the volume per time\nvalue = 1.0'
_INFLOW += "\n# temperature = 473.15  # K, with heat"
_OUTFLOW = 'type = "pressure"\nvalue = 0.0'
_UNSURE = """\
# The shape does not tell which of the next faces are open, so the case does not run yet. Replace
# each "?": by "pressure" or "flow-rate" with a `value`, or by "no-slip" or "slip"."""
_ASK = 'type = "?"'
_SYMMETRIC = 'type = "slip"           # a plane of symmetry; if it is a wall, delete this table'
_PERHAPS_SYMMETRIC = "# Taken for a wall. If it is a plane of symmetry, use this table:"
_BAFFLE = 'a thin wall, as "no-slip" or "slip"; if the fluid passes it, delete this table'
_AXIS = "# axisymmetric = true   # if this is half the section of a body around the x axis"
_REST = """\
[boundary.default]      # all other faces
type = "no-slip"
# heat_transfer = { coefficient = 2000, ambient = 473.15 }  # W/(m² K) and K, with heat

[solver]
accuracy = 0.05         # refine the mesh until the answers are within 5%
"""


def draft_case(
    path: Path, keys: dict[str, Any], regions: list[str], survey: Survey, guess: Guess
) -> str:
    """A case for the file at `path`. It runs as it is, unless the guess leaves some face in doubt.

    `keys` are the keys of [mesh] that the file was read with, and `regions` its groups of cells.
    Call it on rank 0.
    """
    mesh, (low, _) = _mesh_table(path, keys, regions), survey.boundary.rounded(survey.boundary.box)
    if survey.boundary.dim == 2 and low[1] == 0:
        mesh += f"\n{_AXIS}"
    return "\n\n".join([_HEAD, mesh, _FLUID, _PHYSICS, *_boundary_tables(survey, guess), _REST])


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


def _boundary_tables(survey: Survey, guess: Guess) -> list[str]:
    """A [boundary.NAME] table for each face of the guess, with a higher pressure on the inlets."""

    def tables(faces: list[Parts], role: str, condition: str) -> list[str]:
        roles = [f"{role}-{k + 1}" if len(faces) > 1 else role for k in range(len(faces))]
        return [
            f"{heading}\n{condition}"
            for parts, name in zip(faces, roles, strict=True)
            for heading in _headings(survey, parts, name)
        ]

    inlets = [parts for parts in guess.openings if INLET.search(parts[0])] or guess.openings[:1]
    outlets = [parts for parts in guess.openings if parts not in inlets]
    written = tables(inlets, "inlet", _INFLOW) + tables(outlets, "outlet", _OUTFLOW)
    if guess.doubtful:
        written += [_UNSURE, *tables(guess.doubtful, "unknown", _ASK)]
    written = (written or [_NO_OPENINGS]) + tables(guess.symmetric, "symmetry", _SYMMETRIC)
    for table in tables(guess.perhaps_symmetric, "mirror", 'type = "slip"'):
        written.append(f"{_PERHAPS_SYMMETRIC}\n{textwrap.indent(table, '# ')}")
    for name in guess.baffles:
        condition = 'type = "no-slip"' if WALL.search(name) else _ASK
        written.append(f"[boundary.{_quoted(name)}]\n{_commented(condition, _BAFFLE)}")
    return written


def _headings(survey: Survey, parts: Parts, role: str) -> list[str]:
    """A group keeps its name. Bare faces are named for their `role`, and picked by points."""
    if not all(map(survey.is_bare, parts)) or plain(role) in map(plain, survey.parts):
        return [f"[boundary.{_quoted(name)}]" for name in parts]
    boundary = survey.boundary
    points = [boundary.rounded(_point_on(boundary, survey.parts[name])).tolist() for name in parts]
    at = points if len(points) > 1 else points[0]
    return [f"[boundary.{role}]\n" + _commented(f"at = {at}", ", ".join(parts))]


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
