"""Guess the openings and the planes of symmetry of a boundary, from their names or their shapes."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from .lids import Edges, Lid
from .passage_ends import may_be_end, passage_ends
from .survey import Survey

type Parts = list[str]  # the names of those of the survey's parts that make one face

INLET = re.compile(r"(?i)(?<![a-z])in(let|flow|(?![a-z]))|inlet")
_OUTLET = re.compile(r"(?i)(?<![a-z])out(let|flow|(?![a-z]))|outlet")
_SYMMETRY = re.compile(r"(?i)(?<![a-z])sym")
WALL = re.compile(r"(?i)wall|baffle|no.?slip")

_ORDER_DIGITS = 3  # of the mesh's size, to which the openings' positions are compared
_MOST_OFFERED = 8  # flat faces, if no two look like openings


@dataclass(frozen=True)
class Guess:
    """The faces that are likely to be something else than walls."""

    openings: list[Parts]  # the inlet first
    doubtful: list[Parts]  # openings or walls: the shape does not tell
    symmetric: list[Parts]
    perhaps_symmetric: list[Parts]  # they cut nothing round, but lie where a model is often cut
    baffles: list[str]  # groups inside the fluid


def guess(survey: Survey) -> Guess:
    """What the names and the shapes of the survey's parts suggest. Call it on rank 0."""
    names, edges = list(survey.parts), Edges(survey.boundary, survey.faces)
    symmetric = [name for name in names if _SYMMETRY.search(name)]
    unsettled = [name for name in names if not WALL.search(name) and name not in symmetric]
    inlets, outlets = (list(filter(word.search, unsettled)) for word in (INLET, _OUTLET))
    lids = edges.lids()
    doubtful: list[Parts] = []
    if inlets and outlets:
        openings = [[name] for name in dict.fromkeys(inlets + outlets)]
    else:
        openings, doubtful = _by_shape(survey, edges, lids, unsettled, inlets + outlets)

    taken = {name for parts in openings + doubtful for name in parts}
    ends = _within(survey, lids, taken)
    cuts = [lid for lid in _within(survey, lids, set(unsettled) - taken) if lid.is_outermost]
    # A plane of symmetry halves a round passage, and so its end too. In 2D nothing tells.
    round_ends = [end for end in ends if end.has_curved_wall and survey.boundary.dim == 3]
    mirrors = [lid for lid in cuts if lid.halves_an_arch and any(map(lid.touches, round_ends))]
    on_axes = [lid for lid in cuts if lid not in mirrors and _is_coordinate_plane(survey, lid)]
    return Guess(
        openings,
        doubtful,
        [[name] for name in symmetric] + _whole_parts(survey, mirrors),
        _whole_parts(survey, on_axes),
        [name for name in survey.baffles if name not in taken and name not in symmetric],
    )


def _by_shape(
    survey: Survey, edges: Edges, lids: list[Lid], unsettled: Parts, named: Parts
) -> tuple[list[Parts], list[Parts]]:
    """The openings and the doubtful faces among the `unsettled` parts, with those `named` so."""
    lids = _within(survey, list(filter(may_be_end, lids)), unsettled)
    # Of equal ends, that at the least x is the inlet.
    lids.sort(key=lambda lid: survey.boundary.rounded(lid.centre, _ORDER_DIGITS).tolist())
    ends, unsure = passage_ends(lids, known=_within(survey, lids, named))
    patches = [name for name in _patches(survey, edges) if name in unsettled]
    openings, doubtful = [[name] for name in named], [_parts(survey, lid) for lid in unsure]
    for end in ends:
        parts = _parts(survey, end)
        # CAD programs split a face for no reason, but a line, a group or a patch has one.
        is_one = survey.boundary.dim == 3 and all(map(survey.is_bare, parts))
        if len(parts) == 1 or (is_one and not set(parts) & set(patches)):
            openings.append(parts)
        else:
            doubtful += [[name] for name in parts]
    doubtful += [[name] for name in patches]
    openings = _distinct(openings, [])
    openings.sort(key=lambda parts: (not INLET.search(parts[0]), bool(_OUTLET.search(parts[0]))))
    if len(openings) > 1:
        return openings, _distinct(doubtful, openings)
    if len(doubtful := _distinct(openings + doubtful, [])) < 2:
        flat = filter(survey.is_flat, unsettled)
        smallest = sorted(flat, key=lambda name: survey.boundary.areas @ survey.parts[name])
        doubtful += _distinct([[name] for name in smallest[:_MOST_OFFERED]], doubtful)
    return [], doubtful


def _patches(survey: Survey, edges: Edges) -> Parts:
    """The parts that are drawn into a flat face, which surrounds them. A line has none."""
    if survey.boundary.dim == 2:
        return []
    own, beyond = survey.labels[edges.own], survey.labels[edges.beyond]
    rims = np.unique(np.c_[own, beyond, edges.in_line][own != beyond], axis=0)
    is_alone = np.bincount(rims[:, 0])[rims[:, 0]] == 1
    names = list(survey.parts)
    return [names[label] for label in rims[is_alone & (rims[:, 2] == 1), 0]]


def _is_coordinate_plane(survey: Survey, lid: Lid) -> bool:
    axis = np.abs(lid.normal).argmax()
    return not survey.boundary.rounded(survey.boundary.x[lid.facets, :, axis]).any()


def _parts(survey: Survey, lid: Lid) -> Parts:
    names = list(survey.parts)
    return [names[label] for label in np.unique(survey.labels[lid.facets])]


def _within(survey: Survey, lids: list[Lid], names: Iterable[str]) -> list[Lid]:
    """The lids that are made of these parts, leaving out groups that reach beyond all the lids."""
    covered = np.any([lid.facets for lid in lids], axis=0)
    whole = {name for name in names if not (survey.parts[name] & ~covered).any()}
    return [lid for lid in lids if whole.issuperset(_parts(survey, lid))]


def _whole_parts(survey: Survey, lids: list[Lid]) -> list[Parts]:
    return _distinct([_parts(survey, lid) for lid in _within(survey, lids, survey.parts)], [])


def _distinct(faces: list[Parts], earlier: list[Parts]) -> list[Parts]:
    """The faces, with each part only where it first stands. A group may hold several faces."""
    seen, kept = {name for parts in earlier for name in parts}, []
    for parts in faces:
        if new := [name for name in parts if name not in seen]:
            kept.append(new)
        seen.update(parts)
    return kept
