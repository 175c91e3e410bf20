"""A root finder. Importing scipy.optimize for its own would slow down the start of every run."""

import math
from collections.abc import Callable


def brentq(function: Callable[[float], float], a: float, b: float, xtol: float) -> float:
    """A zero, to within `xtol`, of a function whose signs differ at `a` and `b`.

    This is Chandrupatla's form of Brent's method: interpolate the inverse function by a parabola
    where that is monotone, and else bisect.
    """
    fa, fb = function(a), function(b)
    share = fa / (fa - fb)  # of the way from a, the newest point, to b
    while fa and abs(b - a) > xtol:
        margin = xtol / abs(b - a) / 2  # so that the bracket shrinks from both ends
        new = a + min(max(share if math.isfinite(share) else 0.5, margin), 1 - margin) * (b - a)
        if new in (a, b):  # there is no number between them
            break
        if ((value := function(new)) > 0) == (fa > 0):
            c, fc = a, fa
        else:
            c, fc, b, fb = b, fb, a, fa
        a, fa, share = new, value, 0.5
        place, rise = (a - b) / (c - b), (fa - fb) / (fc - fb)
        if rise * rise < place and (1 - rise) * (1 - rise) < 1 - place:
            share = fa / (fb - fa) * fc / (fb - fc)
            share += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
    return a if abs(fa) <= abs(fb) else b
