"""Numbers as people write them: 1,234.5 and 1.234,5 and 1 234,5 and 1.2345E+03."""

import re
from collections.abc import Iterable

type Cell = str | float

_POWER = re.compile(r"(?<=[\d.,]) ?(?:[dD]|[x×·*] ?10\^)(?=[-+]?\d+$)")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}' ]\d{{2,3}})*[{group}' ]\d{{3}})"
        rf"(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_TYPOGRAPHY = str.maketrans("−–’\xa0\u202f\u2009０１２３４５６７８９．", "--'   0123456789.")
_WITH_WORDS = re.compile(r"([^\t;|]*?\d)(?:\s(?=1? ?/)|\s?(?=[^\W\deE]|°))((?:(?! \d)[^\t;,|])+)")
_LONGEST = 60  # characters in a number
# What instruments and spreadsheets write where they have no value.
_NO_VALUE = re.compile(r"(?i)[\W_]*|#.*[!?]|#?n[./]?[ad]\.?|nan|null|none|[-+]?inf\w*|invalid.*")


def readings(cell: Cell) -> dict[str, float]:
    """The cell's value for each decimal mark, "." or ",", with which it is a number."""
    if isinstance(cell, float):
        return dict.fromkeys(_FORMS, cell)
    if len(cell) > _LONGEST:
        return {}
    text = _POWER.sub("e", cell.translate(_TYPOGRAPHY).removeprefix("'"))
    return {
        mark: float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }


def numeral_and_unit(cell: Cell) -> tuple[str, str] | None:
    """The two parts of a cell such as "2.5 mPa s". Whether the words are a unit is not checked."""
    match = _WITH_WORDS.fullmatch(cell) if isinstance(cell, str) and len(cell) < _LONGEST else None
    return (match[1], match[2]) if match and readings(match[1]) and not readings(cell) else None


def is_text(cell: Cell) -> bool:
    """Whether the cell holds words: neither a number nor a sign that one is missing."""
    return isinstance(cell, str) and not readings(cell) and not _NO_VALUE.fullmatch(cell)


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """The marks that some cell proves to be decimal, as 0,5 does and 1,500 does not."""
    return {mark for found in map(readings, cells) if len(found) == 1 for mark in found}
