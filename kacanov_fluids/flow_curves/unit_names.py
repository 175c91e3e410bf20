"""Units as instruments write them: mPa·s, cP, s-¹, 1/sec, dyn/cm²."""

import functools
import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import combinations
from typing import Any

from ..errors import InputError
from .headings import ANGULAR_FREQUENCY, COX_MERZ, FREQUENCY, RATE, STRESS, VISCOSITY

SI = {RATE: "1/s", VISCOSITY: "Pa s", STRESS: "Pa"}
SI |= {name: SI[steady] for name, steady in COX_MERZ.items()}
SI |= {ANGULAR_FREQUENCY: "rad/s", FREQUENCY: "Hz"}
ROTATION = (
    "It gives a speed of rotation, which is no shear rate. Multiply that by the factor of your"
    " spindle or geometry, and head the column 'shear rate [1/s]'. If the heading is wrong, give"
    " the unit with --columns."
)

# Spellings that pint does not know, or takes for something else. Case matters only for m and M.
_SPELLINGS = {
    # Russian, in which Latin letters often stand for those that look alike, and Chinese.
    r"\bмПа|\bМПА(?=.?С\b)": "mPa",
    r"\bМПа": "MPa",
    r"\bкПа": "kPa",
    r"\bП[аА]": "Pa",
    r"\b[сc]Пз?\b": "cP",
    r"\bПз?\b": "P",
    r"\b[сc][еe]к\b|\b[сС](?![^\W\d])|(?<=Pa)[сС]\b|(?:(?<=1/)|(?<=Pa[ .·*]))c\b|秒": "s",
    r"\bмин\b": "min",
    r"\bдин\b": "dyn",
    r"\b[сc]м": "cm",
    r"\bН\b": "N",
    r"\bм(?![^\W\d])": "m",
    r"(?i)\b(?:гц|hz)\b": "Hz",
    r"(?i)\b(?:рад|rad)\b": "rad",
    r"毫帕": "mPa ",
    r"帕": "Pa ",
    r"厘泊": "cP",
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
    r"(?i:[x×*] ?10|10\^|10[-−]?\d\b|\b1e[-+]?\d|\b(?:log|lg|ln)\b|hundred|thousand|tausend"
    r"|million)|\bM(?:pa| P)"
)
_PREFIXES = (*"uμmckKM", "micro", "milli", "centi", "kilo", "mega")
# Neither "at 20 °C" nor "at 100 1/s" is the column's unit.
_CONDITION = re.compile(
    r"(?:\b(?i:at|bei|a|при)\b|@) ?(?:\w+ ?= ?)?-?\d[\d.,]*"
    r" ?(?:1?/s|s\^?[-−]1|rpm|Hz|bar|atm|psi|[kM]Pa(?!.?s\b))"
    r"|(?:\bT ?= ?)?(?<![\w^/-])-?\d[\d.,]* ?(?:(?:°|o|deg\w*) ?[CFKС]?|[CK])(?!\w)"
)
# What parts a heading's phrases. Each of these words would be some unit to pint.
_LINK = re.compile(r"(?i)[,;:]\s|^[,:/]|\b(?:in|en|em|at|a|bei|of|for|de|в|при)\b")
# A word that no unit is known by, but which may be one: by its script, its signs or its ending.
_LIKE_A_UNIT = re.compile(
    r"(?i)[^ -~]|\w[/*^]\w|\^|s-1|pa\W?s?(?:ec|cal\w*)?\b|pois|cp|stok|dyn|lb|\b(?:in|en|em) \S"
)
_LONGEST = 40  # characters in a unit


def find_unit(quantity: str, rest: str, below: Sequence[str]) -> tuple[str, float] | None:
    """A column's unit and its size in SI units, or None if no word there may be a unit.

    The unit stands in the `rest` of the heading, or in one of the cells `below` it. The size of a
    frequency's unit is in rad/s.
    """
    stated = " ".join([rest, *below]).strip()
    if quantity == RATE and is_rotation(stated):
        raise InputError(ROTATION)
    rest, *below = (_CONDITION.sub(", ", text) for text in (rest, *below))
    bracketed = [square or round_ for square, round_ in _BRACKETS.findall(rest)]
    apart = [text for text in (*bracketed, *below) if text.strip(",[]() ")]
    spans = _spans(_BRACKETS.sub(", ", rest))
    if not any(map(_DOUBTFUL.search, [rest, *below])):
        # One letter among other words may well name the sample.
        clear = [span for span in spans if len(span) > 1 or span in _phrases([rest])]
        for text in (*_phrases(bracketed), *clear, *_phrases(below), rest):
            if (size := unit_size(quantity, text)) is not None:
                return text.strip("[]() "), size
        if not (apart or _LIKE_A_UNIT.search(rest) or any(_size(s) is not None for s in spans)):
            return None
    raise _unknown(quantity, stated)


def known_size(quantity: str, unit: str) -> float:
    """The size in SI units of what must be a unit of this quantity."""
    if _DOUBTFUL.search(unit) or (size := unit_size(quantity, unit)) is None:
        raise _unknown(quantity, unit)
    return size


def _unknown(quantity: str, words: str) -> InputError:
    return InputError(
        f"{words!r:.80} is no known unit of {quantity}. Write the unit in the heading, as in"
        f" '{quantity} [{SI[quantity]}]', or give it with --columns."
    )


def _phrases(texts: Sequence[str]) -> list[str]:
    return [phrase.strip() for text in texts for phrase in (text, *_LINK.split(text))]


def _spans(text: str) -> list[str]:
    """The runs of words that may be a unit among words that name the sample, the longest first."""
    spans = []
    for words in map(str.split, _LINK.split(text)):
        for start, end in combinations(range(len(words) + 1), 2):
            # A prefix that has come loose belongs to the unit, and so does a factor after it.
            has_prefix = start > 0 and words[start - 1] in _PREFIXES
            goes_on = end < len(words) and re.match(r"[/·*^]|(?:per|s|sec|m2|-1)$", words[end])
            if not (has_prefix or goes_on):
                spans.append(" ".join(words[start:end]))
    return sorted(spans, key=len, reverse=True)


def unit_size(quantity: str, text: str) -> float | None:
    """The size in SI units of a text that is a unit of this quantity and nothing else."""
    if (size := _size(text)) is None:
        return None
    factors = {SI[quantity]: 1.0}
    if quantity in (ANGULAR_FREQUENCY, FREQUENCY):
        factors = {"rad/s": 1.0}
        if re.search("(?i)hz|hertz|гц", text):
            factors["1/s"] = 2 * math.pi
        elif quantity == ANGULAR_FREQUENCY:  # a plain frequency in 1/s may be either
            factors["1/s"] = 1.0
    for unit, factor in factors.items():
        if size.units == _size(unit).units:
            return factor * float(f"{size.magnitude:.12g}")
    return None


def is_rotation(text: str) -> bool:
    """Whether a heading or a unit says revolutions per minute."""
    return bool(re.search(r"(?i)\b(?:rpm|rev/min|u/min|tr/min|об/мин)\b", text))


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
