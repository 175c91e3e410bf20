"""Round numbers for an axis, written as one would write them: 0.0005 or 2,000,000."""

import numpy as np

from .subjects import Array

LETTER, LINE = 9, 22  # the width and height in pixels that text takes
_PLAIN = (1e-5, 1e9)  # beyond these, a number has too many zeros to count
_GROUPED = 10_000  # from here on, commas group the digits
_MOST_TICKS = 8
_LINE_SPACING = 1.3  # the least distance between labels above each other, in lines
NOTED_STRETCH = 1.005  # a smaller stretch of an axis would print as 1, and gets no note

type Ticks = tuple[Array, list[str]]


def plain(value: float, digits: int = 10, size: float | None = None) -> str:
    """A number without an exponent, unless its `size`, or else its own, is extreme."""
    if value and not _PLAIN[0] <= abs(size or value) < _PLAIN[1]:
        mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
        return f"{float(mantissa):.{digits}g}e{int(exponent)}".replace("-", "−")
    text = np.format_float_positional(value + 0.0, digits, fractional=False, trim="-")
    if abs(value) >= _GROUPED:
        whole, point, fraction = text.partition(".")
        text = f"{int(whole):,}{point}{fraction}"
    return text.replace("-", "−")


def even_ticks(low: float, high: float, pixels: int, upright: bool) -> Ticks:
    """The multiples of 1, 2 or 5 times a power of ten, as many as have room."""
    decade = 10.0 ** np.floor(np.log10((high - low) / _MOST_TICKS))
    for step in decade * np.array([1, 2, 5, 10, 20, 50, 100]):
        slack = 1e-9  # an end that is round but for round-off gets its tick
        ticks = step * np.arange(np.ceil(low / step - slack), np.floor(high / step + slack) + 1)
        labels = [plain(tick, size=max(-low, high)) for tick in ticks]
        if len(ticks) <= _MOST_TICKS and step / (high - low) * pixels >= _room(labels, upright):
            break
    return ticks, labels


def log_ticks(low: float, high: float, pixels: int, upright: bool) -> Ticks:
    """For a logarithmic axis: 1, 2 and 5 times the powers of ten, or the powers that have room."""
    first, last = int(np.floor(np.log10(low))), int(np.ceil(np.log10(high)))
    powers = 10.0 ** np.arange(first, last + 1)
    choices = [np.outer(powers, times).ravel() for times in ([1, 2, 3, 5], [1, 2, 5], [1, 3])]
    for choice in (*choices, *(powers[::stride] for stride in range(1, len(powers) + 1))):
        ticks = choice[(choice >= low) & (choice <= high)]
        size = low if low < _PLAIN[0] else high
        labels = [plain(tick, size=size) for tick in ticks]
        gap = np.diff(np.log(ticks)).min(initial=np.inf) / np.log(high / low) * pixels
        if len(ticks) <= _MOST_TICKS and gap >= _room(labels, upright):
            break
    return (ticks, labels) if len(ticks) > 1 else even_ticks(low, high, pixels // 2, upright)


def _room(labels: list[str], upright: bool) -> float:
    """The least distance in pixels between two ticks with these labels."""
    return _LINE_SPACING * LINE if upright else LETTER * (max(map(len, labels), default=0) + 2)
