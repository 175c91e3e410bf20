"""A text file or a workbook as rows of cells. The content tells which it is, not the suffix."""

import codecs
import csv
import io
import re
import zipfile
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..runtime.text import decode, is_wide, require_file
from .numerals import Cell, numeral_and_unit, readings

MOST_BYTES = 2**24  # a flow curve needs a thousandth of it
MOST_UNPACKED = 2**26
MOST_CELLS = 5_000_000  # in the rectangle around a sheet's values, all of which is put in memory
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_SEPARATORS = "\t;|, "  # those that may also stand inside a number come last
_SAMPLE = 300  # so many lines, from all over the file, choose the separator
_NEARLY = 0.8  # an earlier separator wins with this share of the best score
# Between spaces: quotes, a unit in brackets, or a word with the unit that follows it.
_WORD = re.compile(r'(?i)"[^"]*"|[\[(][^][()]*[])]|(?:shear )?\S+(?: [\[(][^][()]*[])])?')


@dataclass(frozen=True)
class Sheet:
    """Row i is line i + 1 of the file or the sheet. A workbook has no `separator`."""

    name: str
    rows: list[list[Cell]]
    separator: str = ""


def read_sheets(path: Path) -> list[Sheet]:
    """The sheets of a workbook, or a text file as one sheet."""
    require_file(path, "flow curve", MOST_BYTES)
    raw = path.read_bytes()
    return _workbook(raw) if raw.startswith((_ZIP, _OLD_EXCEL)) else [_text(raw)]


def _text(raw: bytes) -> Sheet:
    text = _decoded(raw).replace("\0", "").replace("\x1a", "")
    # A heading in quotes may have its unit on a second line.
    text = re.sub(r'(?<![^\t;,\n])("[^"\n]*)\n([^"\n]*")(?![^\t;,\n])', r"\1 \2", text)
    lines = text.split("\n")
    sample = lines[:: len(lines) // _SAMPLE + 1]
    scores = {mark: sum(_score(_split(line, mark)) for line in sample) for mark in _SEPARATORS}
    best = max(scores.values())
    separator = next((mark for mark in scores if scores[mark] >= _NEARLY * best), ",")
    return Sheet("", [_split(line, separator) for line in lines], separator)


def _decoded(raw: bytes) -> str:
    """Decode a text file. An encoding detector is used only for scripts other than Latin."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return decode(raw.decode("utf-32", "replace").encode())
    is_unicode = is_wide(raw) or raw.decode(errors="ignore").encode() == raw
    if not is_unicode and re.search(rb"[\x80-\xff]{4}", raw):
        import charset_normalizer

        if match := charset_normalizer.from_bytes(raw).best():
            return decode(match.output())
    return decode(raw)


def _split(line: str, separator: str) -> list[Cell]:
    """The cells of one line of text."""
    if separator == " ":
        line = re.sub(r"^\s*[#%](?=.*[^\W\deE])", "", line)  # headings are often a comment
        wide = re.split(r"\s{2,}|\t", line.strip())
        is_heading = len(wide) > 1 and not any(map(readings, line.split()))
        cells = wide if is_heading else [word.strip('"') for word in _WORD.findall(line)]
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:  # a cell of over 128 kB, which is no part of a table
            cells = []
    return [cell.strip() for cell in cells]


def _score(row: list[Cell]) -> int:
    """How well a row was split: the characters in its numbers, less those in broken numbers."""
    bare = [(numeral_and_unit(cell) or [cell])[0] for cell in row]
    numbers = [str(cell) for cell in bare if readings(cell)]
    broken = [str(c) for c in row if re.fullmatch(r"[\d.,;|\s]+", str(c)) and not readings(c)]
    return len("".join(numbers)) - len("".join(broken)) if len(numbers) > 1 else 0


def _workbook(raw: bytes) -> list[Sheet]:
    from python_calamine import CalamineWorkbook

    try:
        if raw.startswith(_ZIP):
            _check_unpacked(raw)
        book, sheets = CalamineWorkbook.from_filelike(io.BytesIO(raw)), []
        for name in book.sheet_names:
            sheet = book.get_sheet_by_name(name)
            _check_cells(*(sheet.end or (0, 0)))
            rows = sheet.to_python(skip_empty_area=False)
            sheets.append(Sheet(name, [[_cell(value) for value in row] for row in rows]))
    except BaseException as error:  # a panic of the reader, which is in Rust, is no Exception
        is_panic = type(error).__name__ == "PanicException"
        if isinstance(error, InputError) or not (is_panic or isinstance(error, Exception)):
            raise
        raise InputError(
            f"It cannot be opened as a workbook: {error!s:.200}. Save it again as .xlsx or CSV,"
            " without a password."
        ) from error
    return sheets


def _cell(value: object) -> Cell:
    return float(str(value)) if type(value) in (int, float) else " ".join(str(value).split())


def _check_unpacked(raw: bytes) -> None:
    """Refuse a workbook that unpacks to too many bytes, or has a cell that is very far out."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if (size := sum(member.file_size for member in archive.infolist())) > MOST_UNPACKED:
            raise InputError(
                f"It unpacks to {size:,} bytes, and the limit is {MOST_UNPACKED:,}. Save the flow"
                " curve's sheet alone."
            )
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("It is an archive, but no .xlsx workbook. Save it as .xlsx or CSV.")
        for member in archive.infolist():
            with archive.open(member) as file:
                content = file.read(member.file_size)
            # Cells that close at once, as <c r="A1"/> does, have a format but no value.
            places = re.findall(rb"""\sr=["']([A-Z]+)(\d+)["'][^<>]*(?<!/)>""", content)
            if places:
                letters = max((column for column, _ in places), key=lambda c: (len(c), c))
                width = sum((c - ord("@")) * 26**i for i, c in enumerate(reversed(letters)))
                _check_cells(max(int(row) for _, row in places), width)


def _check_cells(rows: int, columns: int) -> None:
    if rows * columns > MOST_CELLS:
        raise InputError(
            f"A sheet spans {rows * columns:,} cells, and the limit is {MOST_CELLS:,}. Copy the"
            " flow curve into a new workbook."
        )
