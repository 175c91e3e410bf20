"""What a figure's values on the earlier meshes say of its error."""

from collections.abc import Mapping, Sequence

import numpy as np

from ...results.levels import Level
from ...runtime.arrays import TINY, Array
from .figures import Figure

_WINDOW = 2  # earlier levels that are extrapolated from
_LEAST_FALL = 10  # an estimate counts as having fallen by at least its last value over this
_RISES = 3  # in a row, after which a value may have no limit


def drift(
    figure: Figure, earlier: Sequence[Level], estimates: Mapping[str, float], power: float
) -> Array:
    """The change that is still to come, if the figure is linear in its estimate to this `power`.

    A kind that has no estimate of its own on every level follows the dissipation's.
    """
    drifts = [np.zeros_like(figure.value)]
    for level in earlier[-_WINDOW:]:
        if (change := figure.change_from(level.figures)) is not None:
            if figure.kind in estimates and figure.kind in level.estimates:
                now, before = estimates[figure.kind] ** power, level.estimates[figure.kind] ** power
            else:
                now, before = estimates["dissipation"] ** power, level.absolute_error**power
            drifts.append(change * now / max(before - now, now / _LEAST_FALL, TINY))
    return np.max(drifts, axis=0)


def keeps_growing(figure: Figure, earlier: Sequence[Level], noticeable: float) -> bool:
    """Whether it has moved further and further, as the stress at a re-entrant corner does."""
    changes = [figure.change_from(level.figures) for level in earlier[-_RISES:]]
    if len(changes) < _RISES or any(change is None for change in changes):
        return False
    rises = -np.diff([*(np.linalg.norm(np.asarray(change)) for change in changes), 0])
    return bool(rises.min() > 0 and rises[-1] > rises[0] / 2 and rises.sum() > noticeable)
