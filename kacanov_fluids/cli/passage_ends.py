"""Judge which lids close a passage.

Two openings never share an edge, so of two lids that do, the one that looks more like a passage's
end wins. What the shape cannot tell is left in doubt.
"""

import numpy as np

from .lids import Lid

_LEANING = np.sin(np.radians(50))  # a lid with a wall that leans more is no passage's end
_FLARING = np.sin(np.radians(30))  # one whose walls spread more may be a chamfer
_LEAST_DEPTH = 0.15  # in widths: behind a lid with less there is a gap, and no passage
_DEEP, _DEEPEST = (
    1.2,
    4,
)  # in spans: the depth of a plain passage, and that beyond which none counts
_SHORT = 0.75  # in spans: an end that is nearer to a branch may be a dead end
_FULL = 0.7  # of its rectangle: a circle fills 0.79, and the side of a die far less
_SLENDER = 3  # a slit is so many times as long as it is thick, and as deep
_WIDER = 1.5  # widths that differ by this factor are of different passages
_SIGN = 8  # the factor by which each sign for or against a lid changes its score
_CLEARLY = 2  # scores that differ by less are a tie
_AS_WIDE = 0.97  # of the widest opening's width: one that has more counts as just as wide
_OPPOSITE = -np.cos(np.radians(10))  # lids whose normals have a smaller product face each other


def may_be_end(lid: Lid) -> bool:
    """Whether a lid has a passage behind it at all."""
    return lid.lean < _LEANING and lid.depth > _LEAST_DEPTH * lid.width


def passage_ends(lids: list[Lid], known: list[Lid]) -> tuple[list[Lid], list[Lid]]:
    """The lids that are ends, and those that may be. Those `known` are ends whatever their shape.

    Likely inlets come first: a vessel's trunk is wider than its branches, and a lip is no inlet.
    Otherwise the lids keep their order.
    """
    ends, tied = _likely_ends(lids, known)
    dead = [end for end in _dead_ends(ends) if end not in known]
    feeds = [lid for lid in ends if not any(_feeding(end, lid) for end in ends)]
    widest = max((end.width for end in feeds), default=0)
    sure = [lid for lid in lids if lid in ends and lid not in dead]
    return sorted(
        sure, key=lambda end: end not in feeds or end.width < _AS_WIDE * widest
    ), tied + dead


def _likely_ends(lids: list[Lid], known: list[Lid]) -> tuple[list[Lid], list[Lid]]:
    """The winners of the contest that look like ends, and the lids that may as well be."""
    won, tied = _contest(lids, known)
    ends = [lid for lid in won if lid in known or _is_plain_end(lid, won)]
    if len(ends) > 1:
        # The plain ends may all be outlets of a shallow chamber.
        chamber = [lid for lid in won if len(ends) > 2 and all(_faces(lid, end) for end in ends)]
        return ends, [lid for lid in tied if _is_plain_end(lid, won)] + chamber
    # A flow needs two openings, so the best of the others stand in, unless more are as good.
    others = [lid for lid in won + tied if lid not in ends]
    scores = {lid: _score(lid, ends) for lid in others}
    least = min(sorted(scores.values(), reverse=True)[: 2 - len(ends)], default=0)
    good = [lid for lid in others if _CLEARLY * scores[lid] > least]
    is_clear = len(ends + good) == 2 and not set(good) & set(tied)
    return (ends + good, []) if is_clear else (ends, good)


def _contest(lids: list[Lid], known: list[Lid]) -> tuple[list[Lid], list[Lid]]:
    """The lids that clearly beat all that they touch, after those `known`; and those that tie."""
    won = list(known)
    while True:
        left = [lid for lid in lids if lid not in won and not any(map(lid.touches, won))]
        scores = {lid: _score(lid, won) for lid in left}
        rivals = {lid: [scores[other] for other in left if lid.touches(other)] for lid in left}
        clear = [lid for lid in left if scores[lid] >= _CLEARLY * max(rivals[lid], default=0)]
        if not clear:
            return won, left
        # What may be a feed goes first, as it bears on the others' scores.
        won += [lid for lid in clear if _is_compact(lid) or not rivals[lid]] or clear


def _score(lid: Lid, ends: list[Lid]) -> float:
    """How much a lid looks like a passage's end: its depth in spans, times the signs for it.

    A face that lies along the flow shows the passage's profile, so it has a ragged outline, walls
    that lean, or one that arches over it.
    """
    against = (lid.fill < _FULL) + (not lid.is_square) + lid.halves_an_arch
    fed = max((_feeding(end, lid) for end in ends), default=0)
    return float(min(lid.depth / lid.span, _DEEPEST) * float(_SIGN) ** (fed - against))


def _feeding(end: Lid, lid: Lid) -> int:
    """The signs that a lid is the lip of a slit that this end feeds: 0, 1 or 2.

    A wide slit is deeper from side to side than from its lip, so only its feed tells them apart.
    """
    is_slit = lid.fill > _FULL and min(lid.span, lid.depth) > _SLENDER * lid.thickness
    if not (is_slit and _faces(lid, end)):
        return 0
    if _is_round(end) or end.thickness > _WIDER * lid.thickness:
        return 2
    return int(lid.span > _SLENDER * end.span)  # or it is the back wall of a flat junction


def _faces(one: Lid, other: Lid) -> bool:
    return bool(one.normal @ other.normal < _OPPOSITE)


def _is_compact(lid: Lid) -> bool:
    return lid.fill > _FULL and lid.span < _SLENDER * lid.thickness


def _is_round(lid: Lid) -> bool:
    return lid.has_curved_wall and _is_compact(lid)


def _is_lip(lid: Lid, ends: list[Lid]) -> bool:
    return any(_feeding(end, lid) == 2 for end in ends)


def _is_plain_end(lid: Lid, ends: list[Lid]) -> bool:
    """Whether a lid is an end by itself, and not only for want of a better."""
    is_deep = lid.depth > _DEEP * lid.span
    return lid.flare < _FLARING and (is_deep or _is_round(lid) or _is_lip(lid, ends))


def _dead_ends(ends: list[Lid]) -> list[Lid]:
    """Those of three or more ends that may only close a header or a tank, just beyond a branch."""
    if len(ends) < 3:
        return []
    narrowest, *_, second, widest = sorted(ends, key=lambda end: end.width)
    dead = [
        end
        for end in ends
        if end.run < _SHORT * end.span
        and (end.width > _WIDER * narrowest.width or not _is_round(end))
        and not _is_lip(end, ends)
    ]
    # The one wide end of a header is its inlet.
    is_header = len(ends) > 3 or (_is_round(widest) and widest.depth > _DEEP * widest.span)
    is_inlet = is_header and second.width < _AS_WIDE * widest.width
    return [end for end in dead if not (is_inlet and end is widest)]
