"""Units as instruments write them: mPa·s, cP, s-¹, 1/sec, dyn/cm²."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from .headings import RATE, STRESS, VISCOSITY

SI = {RATE: "1/s", VISCOSITY: "Pa s", STRESS: "Pa"}
ROTATION = (
    "It gives a speed of rotation, which is no shear rate. Multiply that by the factor of your"
    " spindle or geometry, and head the column 'shear rate [1/s]'. If the heading is wrong, give"
    " the unit with --columns."
)

# Spellings that pint does not know, or takes for something else. Case matters only for m and M.
_SPELLINGS = {
    r"\bMPA(?=.?S\b)|\bm Pa": "mPa",
    r"(?i)pa[ .·*-]?s(?:ec)?\b": "Pa s",
    r"(?i)\bcps?\b": "cP",
    r"(?i)\bkpa\b": "kPa",
    r"(?i)\bpa\b": "Pa",
    r"\bD(?=/cm)": "dyn",
    r"\bS\b": "s",
    r"(?i)\b(?:per|reciprocal|inv(?:erse)?) ": "/",
}
_FACTOR = re.compile(r"([^\W\d]+)\^?\(?([-+]?\d)?\)?")  # a name with its power
_BRACKETS = re.compile(r"\[([^]]*)\]|\(((?:[^()]|\([^()]*\))*)\)")
# "× 1000" reads both ways, a logarithm has no unit, and in "Mpa" the M may have been an m.
_DOUBTFUL = re.compile(
    r"(?i:[x×*] ?10|10\^|10[-−]?\d\b|\b1e[-+]?\d|\b(?:log|lg|ln)\b)|\bM(?:pa| P)"
)
_PREFIXES = (*"uμmckKM", "milli", "kilo")
_LONGEST = 40  # characters in a unit


def find_unit(quantity: str, rest: str, below: Sequence[str]) -> tuple[str, float] | None:
    """A column's unit and its size in SI units, or None if the file states none.

    The unit stands in the `rest` of the heading, or in one of the cells `below` it.
    """
    bracketed = [square or round_ for square, round_ in _BRACKETS.findall(rest)]
    words = re.sub(r"^[,:/]", "", _BRACKETS.sub(" ", rest)).split()
    endings = [" ".join(words[start:]) for start in range(len(words))]
    # Words before a unit name the sample, but one letter may be a prefix that has come loose.
    whole = [text for i, text in enumerate(endings) if not (i and words[i - 1] in _PREFIXES)]
    if quantity == RATE and any(map(is_rotation, [rest, *below])):
        raise InputError(ROTATION)
    if not any(map(_DOUBTFUL.search, [rest, *below])):
        for text in (*bracketed, *whole, *below, rest):
            if is_unit(quantity, text):
                return text.strip("[]() "), float(f"{_size(text).magnitude:.12g}")
        if not (bracketed or below or any(_size(text) is not None for text in endings)):
            return None
    raise InputError(
        f"{' '.join([rest, *below]).strip()!r:.80} is no known unit of {quantity}. Write the"
        f" unit in the heading, as in '{quantity} [{SI[quantity]}]', or give it with --columns."
    )


def is_unit(quantity: str, text: str) -> bool:
    """Whether the text is a unit of this quantity, and nothing else."""
    return (size := _size(text)) is not None and size.units == _size(SI[quantity]).units


def is_rotation(text: str) -> bool:
    """Whether a heading or a unit says revolutions per minute."""
    return bool(re.search(r"(?i)\b(?:rpm|rev/min|u/min|tr/min)\b", text))


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@functools.lru_cache
def _size(text: str) -> Any:
    """The unit as a quantity in base units, or None. pint gets single names, not expressions."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-").strip("[]() ")
    if len(text) > _LONGEST:
        return None
    for spelling, ours in _SPELLINGS.items():
        text = re.sub(spelling, ours, text)
    above, *belows = re.sub(r"^1(?: ?/| (?=s))", "/", text.replace("**", "^")).split("/")
    size = None
    for sign, part in [(1, above), *((-1, part) for part in belows)]:
        for word in re.findall(r"(?:[^\s.·⋅∙•*×-]|-(?=\d))+", re.sub(r"[{}]", "", part)):
            if not (match := _FACTOR.fullmatch(word.lstrip("("))):
                return None
            if (unit := _named(match[1])) is None:
                return None
            size = unit ** (sign * int(match[2] or 1)) * (1 if size is None else size)
    return size


def _named(name: str) -> Any:
    # Whole words, such as Poise, may have a capital. In a symbol it would change the meaning.
    for spelling in (name, name.lower()) if len(name) > len("MPa") or name == "SEC" else (name,):
        try:
            return _registry().Quantity(1.0, _registry().get_name(spelling)).to_base_units()
        except (AttributeError, TypeError, ValueError):  # the bases of pint's errors
            continue
    return None
