"""What a figure's values on the earlier meshes say of its error."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...results.levels import Level
from ...runtime.arrays import TINY, Array
from .figures import Figure

_WINDOW = 2  # earlier levels that are extrapolated from
_LEAST_FALL = 10  # an estimate counts as having fallen by at least its last value over this
_TELLING_FALL = 3  # of an estimate, over which the figure's changes show how far its errors cancel
_TELLING_SIZE = 5000  # unknowns, below which a figure may stand still by chance
_RISES = 3  # in a row, after which a value may have no limit


def drift(
    figure: Figure,
    earlier: Sequence[Level],
    estimates: Mapping[str, float],
    power: float,
    window: int = _WINDOW,
) -> Array:
    """The change that is still to come, if the figure is linear in its estimate to this `power`.

    A kind that has no estimate of its own on a level follows the dissipation's. A boundary's figure
    then follows only its root, as the stress does.
    """
    drifts = [np.zeros_like(figure.value)]
    for level in earlier[-window:]:
        if (change := figure.change_from(level.figures)) is not None:
            if figure.kind in estimates and figure.kind in level.estimates:
                now, before = estimates[figure.kind] ** power, level.estimates[figure.kind] ** power
            else:
                slower = min(power, 0.5) if figure.path[1:] else power
                now, before = estimates["dissipation"] ** slower, level.absolute_error**slower
            drifts.append(change * now / max(before - now, now / _LEAST_FALL, TINY))
    return np.max(drifts, axis=0)


def telling_levels(kind: str, earlier: Sequence[Level], estimates: Mapping[str, float]) -> int:
    """The number of last levels over which this kind's estimate has fallen well and steadily, or 0.

    An error that does not cancel must then have shown as a change of the figure.
    """
    if not earlier or earlier[-1].unknowns < _TELLING_SIZE:
        return 0
    after = 1.0
    for count, level in enumerate(reversed(earlier), 1):
        known = kind if kind in level.estimates else "dissipation"
        if (fall := level.estimates.get(known, 0) / (estimates[known] or np.inf)) <= after:
            break
        if count >= _WINDOW and fall >= _TELLING_FALL:
            return count
        after = fall
    return 0


def keeps_growing(figure: Figure, earlier: Sequence[Level], noticeable: float) -> bool:
    """Whether it has risen further and further, as the stress at a re-entrant corner does."""
    values = [figure.among(level.figures) for level in earlier[-_RISES:]]
    if len(values) < _RISES or any(value is None for value in values):
        return False
    rises = np.diff([*map(np.linalg.norm, values), figure.size])
    return bool(rises.min() > 0 and rises[-1] > rises[0] / 2 and rises.sum() > noticeable)
