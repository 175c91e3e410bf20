"""The two exceptions that users meet, and the phrases that their messages share."""

import difflib
import unicodedata
from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .results.solution import Solution

_LONGEST_NAME = 200  # characters that are compared, as the search for a near name is quadratic
_MOST_KNOWN = 60  # names in a message
_ROUND_OFF = 1e-14  # of a point's largest coordinate: a smaller one prints as 0


class InputError(ValueError):
    """The input cannot be solved as it stands.

    It is a `ValueError`, and is raised on every rank. Its message names the cause, and how to mend
    it.
    """


class NotConverged(RuntimeError):
    """The solve stopped short of its tolerance, or of its `accuracy`.

    It is a `RuntimeError`, and is raised on every rank.

    Args:
        message: Why the solve stopped, and what to try.
        solution: The last iterate.

    Attributes:
        solution: The last iterate, as a `Solution` whose `converged` is False. If the `accuracy`
            was not reached, it is the solution on the last mesh, with its errors.
    """

    def __init__(self, message: str, solution: "Solution | None" = None) -> None:
        super().__init__(message)
        self.solution = solution


def plain(name: str) -> str:
    """Normalise a name for comparison: letter case, `_` or `-` or space, and accents' encoding."""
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
    nearest = difflib.get_close_matches(plain(str(name))[:_LONGEST_NAME], by_plain, n=1)
    hint = f" Did you mean {by_plain[nearest[0]]!r}?" if nearest else ""
    listed = listing(map(repr, names), _MOST_KNOWN)
    raise InputError(f"Unknown {what} {name!r:.80}.{hint} Known: {listed or 'none'}.")


def listing(items: Iterable[object], most: int) -> str:
    """Format the first `most` items for a message, with dots if there are more."""
    texts = list(map(str, items))
    return ", ".join(texts[:most]) + (", ..." if len(texts) > most else "")


def unwritable(what: str, path: object, error: OSError) -> InputError:
    """The refusal of a folder for results. `what` is its role, such as "output folder"."""
    return InputError(
        f"The {what} {str(path)!r} cannot be written: {error.strerror or error}. Choose another,"
        " or mend this one."
    )


def printable(text: str) -> str:
    """The text with escapes in place of control characters."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def place(point: Iterable[float]) -> str:
    """Format a point for a message."""
    coordinates = list(point)
    noise = _ROUND_OFF * max(map(abs, coordinates), default=0)
    return "(" + ", ".join(f"{0 if abs(x) < noise else x:.6g}" for x in coordinates) + ")"


def percent(share: float) -> str:
    """Format an estimated share for a message, to two digits."""
    return f"{float(f'{100 * share:.2g}'):g}%"
