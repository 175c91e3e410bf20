"""The verdict on one mesh: the error bars that it reports, and the figure that is worst off."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...errors import percent
from ...iteration.rows import relative_error
from ...results.levels import Figures, MeshError
from ...runtime.arrays import TINY, Array
from ...runtime.collective import total
from .error_bars import ErrorBars
from .figures import Figure

_LIKELY = 1.5  # the margin on the drift, in a guess at the checked bar
_LEAST_GUESS, _FIRST_GUESS = 0.01, 0.2  # of the cautious bar, with earlier meshes and without
_TOLD_FROM_ZERO = 2  # times their widest bar: the size from which figures are surely not 0
_MINOR = 0.25  # of the worst bar
_MOTION = {"dissipation", "throughput", "flow_rate", "strip_flow_rates", "max_speed", "velocity"}
_MOTION |= {"shear_rate", "low_shear_rate"}


class Share(NamedTuple):
    """A figure's error, as a share of the largest figure of its kind."""

    relative: float
    words: str

    @property
    def in_percent(self) -> str:
        """The share for a message. One above the whole has no digits worth showing."""
        return percent(self.relative) if self.relative <= 1 else "over 100%"


@dataclass(frozen=True)
class Assessment:
    """How the figures that `accuracy` holds stand on one mesh.

    Attributes:
        worst: The largest of their bars.
        likely: The same if they were checked, as far as that can be guessed.
        amplification: The most that the iteration's relative error bound is multiplied by in them.
        indicator: For each owned cell, its part of their likely errors.
        minor: The kinds of the boundaries' figures whose bars are far below the worst.
        sought: The figure that the user is after, in words, with its value and its bar.
        irreducible: The largest part of a bar that no refinement removes, where it is most of one.
        creeps: Whether only the default cut-off lets the fluid move.
    """

    worst: Share
    likely: float
    amplification: float
    indicator: Array
    minor: frozenset[str]
    sought: tuple[str, float, float]
    irreducible: float
    creeps: bool


def assess(
    bars: ErrorBars, wanted: Callable[[Figure], bool] = lambda each: each.quantity.is_held
) -> Assessment:
    """Judge the `wanted` smooth figures, by default all that `accuracy` holds."""
    held = [each for each in bars.figures if wanted(each) and each.quantity.derivative]
    worst, likely, amplification = Share(0.0, "the dissipation"), dict[str, float](), 1.0
    shares, irreducible = dict[str, float](), 0.0
    step = bars.now.history[-1]
    is_open = [each for each in held if not each.is_given]
    widths = {each: float(np.max(np.asarray(bars.bar(each)))) for each in is_open}
    for figure in is_open:
        bar = 0.0 if bars.cells.is_rigid and not figure.quantity.is_thermal else widths[figure]
        alike = [each for each in held if each.kind == figure.kind]
        size = max(each.size for each in alike)
        # The kind may be zero, as by symmetry, and then has no relative error.
        if size <= _TOLD_FROM_ZERO * max(widths.get(each, 0) for each in alike):
            size = max(size, figure.scale * figure.quantity.negligible) or bar or 1
        worst = max(worst, Share(bar / size, figure.words))
        if figure.path[1:] and figure.kind != bars.answers.sought():
            shares[figure.kind] = max(shares.get(figure.kind, 0), bar / size)
        if (lasting := bars.irreducible(figure)) > bar / 2:
            irreducible = max(irreducible, lasting / size)
        guess = bar if bars.richer else _guess(bars, figure, bar)
        likely[figure.kind] = max(likely.get(figure.kind, 0), guess / size)
        noise = bars.iteration_error(figure, step) / size
        amplification = max(amplification, noise / (relative_error(step) or np.inf))
    # A cell that spoils a figure by itself must be cut, by however much it does so.
    estimates = bars.estimates()
    parts = (bars.reducible(kind) / (estimates[kind] + TINY) * likely[kind] for kind in likely)
    (figure,) = (each for each in held if each.kind == bars.answers.sought())
    sought = figure.words, float(figure.value), float(np.asarray(bars.bar(figure)))
    indicator = np.minimum(sum(parts), 1)
    minor = frozenset(kind for kind in shares if shares[kind] < _MINOR * worst.relative)
    most = max(likely.values())
    return Assessment(
        worst, most, amplification, indicator, minor, sought, irreducible, bars.creeps
    )


def _guess(bars: ErrorBars, figure: Figure, cautious: float) -> float:
    if not (bars.earlier or bars.inherited):
        return _FIRST_GUESS * cautious
    return float(np.clip(_LIKELY * bars.drift(figure).max(), _LEAST_GUESS * cautious, cautious))


def reported(bars: ErrorBars, wanted: Callable[[Figure], bool]) -> Figures:
    """The bars of the `wanted` and the given figures in the summary's shape, with None for others.

    A fluid that only creeps is truly at rest, unless locking hides a flow. Its stresses are then
    not determined, and have no bars.
    """
    errors = without_bars(bars.answers.figures(bars.probes))
    for figure in (each for each in bars.figures if each.is_given or wanted(each)):
        if figure.is_given or not bars.creeps:
            bar = bars.bar(figure)
        elif figure.quantity.name in _MOTION:
            growth = 1 + 2 * bars.cells.sums.hidden / bars.answers.dissipation
            bar = np.full_like(figure.value, growth * max(figure.size, figure.scale))
        else:
            bar = None
        if bar is not None and np.isfinite(bar).all():
            holder = errors[figure.path[0]][figure.path[1]] if figure.path[1:] else errors
            holder[figure.path[-1]] = tuple(bar.tolist()) if bar.ndim else float(bar)
    return errors


def without_bars(figures: dict[str, Any]) -> Figures:
    """None for each of these figures, in their shape."""
    return Figures(
        {k: without_bars(v) if isinstance(v, dict) else None for k, v in figures.items()}
    )


def mesh_error(bars: ErrorBars) -> MeshError:
    """The dissipation's bar as a share of it, and of each cell. A flow that is missed has 1."""
    (figure,) = (each for each in bars.figures if each.kind == "dissipation")
    step = bars.richer.last if bars.richer else bars.now.history[-1]
    bar = float(np.asarray(bars.bar(figure))) - bars.iteration_error(figure, step)
    walls, weights = bars.cells.walls, bars.influence("dissipation").weights
    cells = bars.reducible("dissipation") + weights * walls.doubtful
    whole, faceting = total(bars.now.model.comm, [cells.sum(), weights @ walls.guessed]).tolist()
    size = max(figure.size, bar) or np.inf
    relative = bar / size if whole else 0.0
    return MeshError(relative, cells * relative / (whole or 1), faceting / size)
