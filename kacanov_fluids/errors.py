"""The two exceptions that users meet, and the phrases that their messages share."""

import difflib
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .results.solution import Solution


class InputError(ValueError):
    """The input cannot be solved as it stands. Raised on every rank, with the cause and mend."""


class NotConverged(RuntimeError):
    """The iteration stopped short of its tolerance. `solution` holds the last iterate."""

    def __init__(self, message: str, solution: "Solution | None" = None) -> None:
        super().__init__(message)
        self.solution = solution


def plain(name: str) -> str:
    """Drop what people vary in a name: letter case, `_` or `-` or space, how accents are stored."""
    folded = unicodedata.normalize("NFC", name).strip().casefold()
    return folded.replace("-", "_").replace(" ", "_")


def choose(name: object, known: Iterable[str], what: str) -> str:
    """Return the known name that was meant, or refuse with the nearest one and the whole list."""
    names = list(known)
    if isinstance(name, str) and name in names:
        return name
    matches = [candidate for candidate in names if plain(candidate) == plain(str(name))]
    if len(matches) == 1:
        return matches[0]
    by_plain = {plain(candidate): candidate for candidate in names}
    nearest = difflib.get_close_matches(plain(str(name))[:200], by_plain, n=1)
    hint = f" Did you mean {by_plain[nearest[0]]!r}?" if nearest else ""
    listing = ", ".join(map(repr, names[:60])) + (", ..." if len(names) > 60 else "")
    raise InputError(f"Unknown {what} {name!r:.80}.{hint} Known: {listing or 'none'}.")


def place(point: Iterable[float]) -> str:
    """Format a point for a message."""
    coordinates = list(point)
    noise = 1e-14 * max(map(abs, coordinates), default=0)
    return "(" + ", ".join(f"{0 if abs(x) < noise else x:.6g}" for x in coordinates) + ")"


def percent(share: float) -> str:
    """Format an estimated share for a message, to two digits."""
    return f"{float(f'{100 * share:.2g}'):g}%"
