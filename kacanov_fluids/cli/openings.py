"""Guess which parts of a boundary are inlets and outlets, from their names or their shapes."""

import re

import numpy as np

from ..mesh.meshing.facets import half_edges, twin_half_edges
from ..mesh.meshing.sizes import COMPACT
from ..runtime.arrays import Array, dots, lengths, unit
from .survey import Survey

INLET = re.compile(r"(?i)(\b|_)in(let|flow|\b|_)")
_OUTLET = re.compile(r"(?i)(\b|_)out(let|flow|\b|_)")
# By dimension: the faces around a passage's end have at least so many times its area. Those around
# a square's side have 2 times, and those around a cube's 4.
_END = {2: 2.5, 3: 4.5}
# A face is a step or a recess if a neighbour rises in front of it, at an angle with this sine.
_CONCAVE = 0.2
_ALIKE = 3  # openings differ in area by less than this factor
_AS_WIDE = 0.95  # of the widest opening's area: one that has more counts as just as wide
_ORDER_DIGITS = 3  # of the mesh's size, to which the openings' positions are compared
_MOST_OPENINGS = 8  # more would be no help to fill in


def likely_openings(survey: Survey) -> list[str]:
    """The parts that are named as openings, or else the flat ends of passages; the inlet first."""
    boundary, parts = survey.boundary, survey.parts
    inlets, outlets = (list(filter(word.search, parts)) for word in (INLET, _OUTLET))
    if inlets and outlets:
        return list(dict.fromkeys(inlets + outlets))
    areas = {name: boundary.areas[mask].sum() for name, mask in parts.items()}
    flat = list(filter(survey.is_flat, parts))
    if len(ends := _passage_ends(survey, flat, areas)) < 2:
        ends = flat if len(flat) == 2 < len(parts) else _smallest(flat, areas)
    ends = ends[:_MOST_OPENINGS]
    widest = max((areas[name] for name in ends), default=0)

    def precedence(name: str) -> tuple[float, ...]:
        """A vessel's trunk is wider than its branches. Of equal ends, that at the least x leads."""
        centre = boundary.rounded(boundary.centre(parts[name]), _ORDER_DIGITS)
        return (not INLET.search(name), areas[name] < _AS_WIDE * widest, *centre)

    return sorted(ends, key=precedence)


def _smallest(flat: list[str], areas: dict[str, float]) -> list[str]:
    """The flat parts that are about as small as the smallest, unless that leaves no wall."""
    least = min((areas[name] for name in flat), default=0)
    small = [name for name in flat if areas[name] < _ALIKE * least]
    return small if len(small) < len(areas) else []


def _passage_ends(survey: Survey, flat: list[str], areas: dict[str, float]) -> list[str]:
    """The flat parts that are small beside their neighbours and stick out, the clearest first."""
    boundary, parts = survey.boundary, survey.parts
    # For each half-edge that has a twin: its facet, the facet beyond, and its length.
    twins = twin_half_edges(boundary.corners)
    own, beyond = np.hstack([twins, twins[::-1]]) // boundary.corners.shape[1]
    edge_lengths = _half_edge_lengths(boundary.x)[twins.ravel()]
    ratios, compact = {}, []
    for name in flat:
        on_rim = parts[name][own] & ~parts[name][beyond]
        inner, outer = own[on_rim], beyond[on_rim]
        around = sum(areas[other] for other, mask in parts.items() if mask[outer].any())
        outwards = unit(boundary.centres[outer] - boundary.centres[inner])
        rises = dots(outwards, boundary.normals[inner])
        if around > _END[boundary.dim] * areas[name] and rises.max() < _CONCAVE:
            ratios[name] = around / areas[name]
            if edge_lengths[on_rim].sum() ** 2 < COMPACT * areas[name]:
                compact.append(name)
    # A long, narrow face is a slit's end only if there are not enough others.
    return sorted(compact if len(compact) > 1 else ratios, key=lambda name: -ratios[name])


def _half_edge_lengths(x: Array) -> Array:
    """For facets with the corners `x`, (facets, corners, dimension). In 2D they are all 0."""
    facets, corners, dim = x.shape
    ends = x.reshape(-1, dim)[half_edges(np.arange(facets * corners).reshape(facets, corners))]
    return lengths(ends[:, -1] - ends[:, 0])
