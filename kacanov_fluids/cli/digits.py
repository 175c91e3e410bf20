"""Print a figure with only the digits that it deserves."""

import math

MOST_DIGITS = 6  # summary.json has the rest


def rounded(value: float, resolution: float) -> str:
    """To the first digit of `resolution`. What is smaller than that digit prints as 0."""
    if not math.isfinite(value) or not value:
        return f"{value + 0.0:g}"
    leading = math.floor(math.log10(abs(value)))
    last = leading - MOST_DIGITS + 1
    if 0 < resolution < math.inf:
        last = max(last, math.floor(math.log10(resolution)))
    if not (value := round(value, -last)):
        return "0"
    digits = math.floor(math.log10(abs(value))) - last + 1
    if abs(value) < 1e5 and last >= -6 and abs(value) >= 1e-3:
        return f"{value:.{max(-last, 0)}f}"
    return f"{value:.{digits - 1}e}"


def with_error(value: float | tuple[float, ...], error: float) -> str:
    """A number or a vector, ± an error that is rounded up to two digits if the first is 1 or 2."""
    if not 0 < error < math.inf:
        return to_resolution(value, 0)
    step = 10.0 ** math.floor(math.log10(error / 2.95))
    error = math.ceil(error / step - 1e-9) * step
    return f"{to_resolution(value, 1.01 * step)} ± {rounded(error, 1.01 * step)}"


def to_resolution(value: float | tuple[float, ...], resolution: float) -> str:
    """The same for a number or a vector, without the ±."""
    if isinstance(value, tuple):
        return "(" + ", ".join(rounded(part, resolution) for part in value) + ")"
    return rounded(value, resolution)
