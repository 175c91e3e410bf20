"""The case that `init` writes for a user's file, with a guess at its openings."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import plain
from ..meshing.facets import distances, rim_ends, shared_rims
from ..meshing.sizes import COMPACT
from ..runtime.arrays import Array, dots, lengths, unit
from .survey import FLAT, Survey, rounded

_INLET, _OUTLET = (re.compile(rf"(?i)(\b|_){way}(let|flow|\b|_)") for way in ("in", "out"))
# The faces around an end are so many times as large. Those around a square's side make 2, and a
# cube's 4.
_END = {2: 2.5, 3: 4.5}
_CONCAVE = 0.2  # the sine of the angle at which the faces around it rise in front of it
_ALIKE = 3  # openings differ in area by less than this factor
_MOST_OPENINGS = 8

_FLUID = """
[fluid]                 # fill in yours, or paste what `kacanov-fluids fit` writes
law = "power-law"
consistency = 1.0       # Pa sⁿ
n = 0.5
# density = 1000.0      # kg/m³; with it the run checks that inertia may be left out
"""
_REST = """
[boundary.default]      # all other faces
type = "no-slip"

[solver]
accuracy = 0.05         # refine the mesh until the answers are within 5%
"""


def draft_case(path: Path, keys: dict[str, Any], survey: Survey, regions: list[str]) -> str:
    """`keys` are those of [mesh] that the file was read with. The case runs as it is."""
    lines = ["# boundaries.png shows the faces. Check the guesses below against it.", "", "[mesh]"]
    lines.append(f"file = {_quoted(path.as_posix())}")
    if "facets" in keys:
        lines.append(f"facets = {_quoted(keys['facets'].as_posix())}")
    if "scale" in keys:
        lines.append(f"scale = {keys['scale']:g}".ljust(23) + " # the file's unit, in metres")
    else:
        lines.append(
            "# scale = 1e-3          # if the file is in millimetres; then scale each `at` too"
        )
    if chosen := keys.get("regions") or regions * (len(regions) > 1):
        lines.append(f"regions = [{', '.join(map(_quoted, chosen))}]  # keep only those with fluid")
    lines.append(_FLUID.rstrip())
    if len(openings := likely_openings(survey)) < 2:
        lines += ["", "# No two faces look like openings. Add tables such as this, or a [force]:"]
        lines += ["# [boundary.NAME]", '# type = "pressure"', "# value = 1.0"]
        openings = []
    taken = set(map(plain, survey.parts))
    for number, name in enumerate(openings):
        role = "inlet" if not number else "outlet" + f"-{number}" * (len(openings) > 2)
        if re.fullmatch(r"face-\d+", name) and plain(role) not in taken:
            point = rounded(
                _point_on(survey, survey.parts[name]), survey.boundary_mesh.diameter
            ).tolist()
            lines += ["", f"[boundary.{role}]", f"at = {point}".ljust(23) + f" # {name}"]
        else:
            lines += ["", f"[boundary.{_quoted(name)}]"]
        if not number or _INLET.search(name):
            lines += [
                'type = "pressure"       # or "flow-rate", with the volume per time',
                "value = 1.0",
            ]
        else:
            lines += ['type = "pressure"', "value = 0.0"]
    return "\n".join(lines) + "\n" + _REST


def likely_openings(survey: Survey) -> list[str]:
    """The boundaries that are called so, or else the flat ends of passages. The inlet is first."""
    boundary_mesh, parts = survey.boundary_mesh, survey.parts
    named = [[name for name in parts if word.search(name)] for word in (_INLET, _OUTLET)]
    if all(named):
        return list(dict.fromkeys(named[0] + named[1]))
    areas = {name: boundary_mesh.areas[mask].sum() for name, mask in parts.items()}
    flat = [name for name in parts if np.linalg.norm(boundary_mesh.mean_normal(parts[name])) > FLAT]
    if len(ends := _ends(survey, flat, areas)) < 2:  # then perhaps the smallest flat ones
        ends = [name for name in flat if areas[name] < _ALIKE * min(map(areas.__getitem__, flat))]
        ends *= len(ends) < len(parts)
    ends = ends[:_MOST_OPENINGS]
    # A vessel's trunk is wider than its branches. Of ends of one size, the one at the least x leads.
    ends.sort(
        key=lambda name: tuple(
            rounded(boundary_mesh.centre(parts[name]), 1e3 * boundary_mesh.diameter)
        )
    )
    widest = max((areas[name] for name in ends), default=0)
    return sorted(ends, key=lambda name: (not _INLET.search(name), areas[name] < 0.95 * widest))


def _ends(survey: Survey, flat: list[str], areas: dict[str, float]) -> list[str]:
    """Those of the flat faces at which a passage ends, the clearest first."""
    boundary_mesh, parts, ratios, compact = (
        survey.boundary_mesh,
        survey.parts,
        dict[str, float](),
        list[str](),
    )
    pairs, each = shared_rims(boundary_mesh.corners), boundary_mesh.corners.shape[1]
    own, beside = np.hstack([pairs, pairs[::-1]]) // each
    edges = np.ptp(
        boundary_mesh.x.reshape(-1, boundary_mesh.dim)[
            rim_ends(np.arange(boundary_mesh.corners.size).reshape(-1, each))
        ],
        axis=1,
    )
    for name in flat:
        rim = parts[name][own] & ~parts[name][beside]
        rises = dots(
            unit(boundary_mesh.centres[beside[rim]] - boundary_mesh.centres[own[rim]]),
            boundary_mesh.normals[own[rim]],
        )
        around = sum(areas[other] for other in parts if parts[other][beside[rim]].any())
        if around > _END[boundary_mesh.dim] * areas[name] and rises.max() < _CONCAVE:
            ratios[name] = around / areas[name]
            compact += [name] * (
                lengths(edges[pairs.ravel()[rim]]).sum() ** 2 < COMPACT * areas[name]
            ).item()
    # A long, narrow face is a slit's end only if there are not enough others.
    return sorted(compact if len(compact) > 1 else ratios, key=lambda name: -ratios[name])


def _point_on(survey: Survey, mask: Array) -> Array:
    """The face's centre, or if that is in a hole, the centre of the nearest facet."""
    boundary_mesh, centre = survey.boundary_mesh, survey.boundary_mesh.centre(mask)
    if (
        distances(centre, boundary_mesh.x[mask]).min()
        < distances(centre, boundary_mesh.x[~mask]).min() / 2
    ):
        return centre
    return np.asarray(
        boundary_mesh.centres[mask][lengths(boundary_mesh.centres[mask] - centre).argmin()]
    )


def _quoted(text: str) -> str:
    """As a string of TOML, whatever it holds."""
    quoted = json.dumps(text, ensure_ascii=False)[1:-1]
    # A case file reads a backslash in a path as Windows's, but not that of \\uXXXX.
    for short, long in (("\\\\", "\\u005C"), ('\\"', "\\u0022"), ("\x7f", "\\u007F")):
        quoted = quoted.replace(short, long)
    return f'"{quoted}"'
