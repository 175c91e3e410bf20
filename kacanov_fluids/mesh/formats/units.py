"""The unit of length that a file states, in metres; None if it states none."""

import re

_METRES = {"MICRO": 1e-6, "MILLI": 1e-3, "CENTI": 1e-2, "DECI": 0.1, "": 1.0, "KILO": 1e3}
_METRES |= {"MILLIMETRE": 1e-3, "CENTIMETRE": 1e-2, "METRE": 1.0, "INCH": 0.0254, "FOOT": 0.3048}
# By the flag in an IGES file's global section.
_IGES_METRES = {"1": 0.0254, "2": 1e-3, "4": 0.3048, "6": 1.0, "7": 1e3, "9": 1e-6, "10": 1e-2}
IGES_SECTION = 72  # the column of an IGES line that holds its section's letter, after the data
_IGES_FIELDS_BEFORE_UNIT = 13


def step_unit(text: str) -> float | None:
    """The length unit of a STEP file. An inch or a foot wins over the SI unit that defines it."""
    entities = [e for e in "".join(text.upper().split()).split(";") if "LENGTH_UNIT()" in e]
    for pattern in (r"CONVERSION_BASED_UNIT\('(\w+)'", r"SI_UNIT\([.$](\w*)\.?,\.METRE\."):
        for entity in entities:
            if found := re.search(pattern, entity):
                return _METRES.get(found[1].replace("METER", "METRE"))
    return None


def iges_unit(text: str) -> float | None:
    """The unit flag in the global section of an IGES file."""
    lines = text.splitlines()
    rest = "".join(line[:IGES_SECTION] for line in lines if line.startswith("G", IGES_SECTION))
    for _ in range(_IGES_FIELDS_BEFORE_UNIT):
        # A string may hold commas. It is written as its length, an H, and its letters.
        letters = re.match(r" *(\d{1,4})H", rest)
        rest = rest[letters.end() + int(letters[1]) if letters else 0 :].partition(",")[2]
    return _IGES_METRES.get(rest.partition(",")[0].strip())


def unv_unit(text: str) -> float | None:
    """The unit of a UNV file. Its dataset 164 has a title, and then the units per metre."""
    found = re.search(r"(?m)^ *-1 *\n *164 *\n.*\n *([1-9]\.[0-9]*[DE][-+][0-9]{2})", text)
    return 1 / float(found[1].replace("D", "E")) if found else None
