"""Print a figure with only the digits that it deserves."""

import math

MOST_DIGITS = 6  # summary.json has the rest
# A number in this range, with at most so many decimals, is written without an exponent.
_PLAIN_FROM, _PLAIN_BELOW, _PLAIN_DECIMALS = 1e-3, 1e5, 6
_TWO_DIGITS_BELOW = 2.95  # an error whose leading digits are less is shown with two
# Round-off must neither raise an error by a step, nor push a step below its power of ten.
_ROUND_OFF, _JUST_OVER = 1e-9, 1.01


def rounded(value: float, resolution: float) -> str:
    """Format a value down to the leading digit of `resolution`. A smaller value prints as 0."""
    if not math.isfinite(value) or not value:
        return f"{value + 0.0:g}"
    leading = math.floor(math.log10(abs(value)))
    last = leading - MOST_DIGITS + 1
    if 0 < resolution < math.inf:
        last = max(last, math.floor(math.log10(resolution)))
    if not (value := round(value, -last)):
        return "0"
    digits = math.floor(math.log10(abs(value))) - last + 1
    if _PLAIN_FROM <= abs(value) < _PLAIN_BELOW and -last <= _PLAIN_DECIMALS:
        return f"{value:.{max(-last, 0)}f}"
    return f"{value:.{digits - 1}e}"


def with_error(value: float | tuple[float, ...], error: float) -> str:
    """A number or a vector, ± an error that is rounded up to two digits if the first is 1 or 2."""
    if not 0 < error < math.inf:
        return to_resolution(value, 0)
    step = 10.0 ** math.floor(math.log10(error / _TWO_DIGITS_BELOW))
    error = math.ceil(error / step - _ROUND_OFF) * step
    return f"{to_resolution(value, _JUST_OVER * step)} ± {rounded(error, _JUST_OVER * step)}"


def to_resolution(value: float | tuple[float, ...], resolution: float) -> str:
    """`rounded` for a number or for each component of a vector."""
    if isinstance(value, tuple):
        return "(" + ", ".join(rounded(part, resolution) for part in value) + ")"
    return rounded(value, resolution)
