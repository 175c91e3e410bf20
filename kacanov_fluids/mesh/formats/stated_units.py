"""The unit of length that a file states, in metres; None if it states none."""

import re
from collections.abc import Iterable

_SI_PREFIXES = {"NANO": 1e-9, "MICRO": 1e-6, "MILLI": 1e-3, "CENTI": 1e-2, "DECI": 0.1, "": 1.0}
_SI_PREFIXES |= {"DECA": 10.0, "HECTO": 100.0, "KILO": 1e3}
_STRING_OR_COMMENT = re.compile(r"'[^']*'|/\*.*?\*/", re.DOTALL)
_BASED_ON = re.compile(r"CONVERSION_BASED_UNIT\(,(#\d+)")  # the name before the comma is gone
_MEASURE = re.compile(r"\(\+?(\d+\.?\d*(?:E[-+]?\d+)?)\)?,(#\d+)")  # so many of another unit
_LONGEST_CHAIN = 10  # of units that are each defined by the next; a longer one is a circle
# By the flag in an IGES file's global section.
_IGES_METRES = {"1": 0.0254, "2": 1e-3, "4": 0.3048, "6": 1.0, "7": 1e3, "9": 1e-6, "10": 1e-2}
IGES_SECTION = 72  # the column of an IGES line that holds its section's letter, after the data
_IGES_FIELDS_BEFORE_UNIT = 13


def step_unit(text: str) -> float | None:
    """The length unit that a STEP file assigns to its shapes. It may define others besides.

    If an assembly's parts differ, one that is not SI wins, and else the first. The parts are all
    converted to that one.
    """
    entities = _entities(text)

    def named_by(kind: str, among: Iterable[str]) -> set[str]:
        bodies = (entities.get(name, "") for name in among)
        return {name for body in bodies if kind in body for name in re.findall(r"#\d+", body)}

    context = "GLOBAL_UNIT_ASSIGNED_CONTEXT"
    assigned = named_by(context, named_by("SHAPE_REPRESENTATION(", entities))
    assigned = assigned or named_by(context, entities)
    units = [body for name, body in entities.items() if name in assigned and "LENGTH_UNIT(" in body]
    return _in_metres(min(units, key=lambda body: "SI_UNIT" in body), entities) if units else None


def with_plain_units(text: str) -> str:
    """A STEP file in which no length is defined by another that is not SI, as a foot is by inches.

    OpenCASCADE would take such a unit for a millimetre.
    """
    entities = _entities(text)
    for unit in (body for body in entities.values() if "LENGTH_UNIT(" in body):
        based_on, metres = _BASED_ON.search(unit), _in_metres(unit, entities)
        measure = based_on and _MEASURE.search(entities.get(based_on[1], ""))
        if based_on and measure and metres and "SI_UNIT" not in entities[measure[2]]:
            metre = f"#{1 + max(map(int, re.findall(r'#([0-9]+)', text)))}"
            plain = f"{based_on[1]}=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE({metres:.11E}),"
            plain += f"{metre});{metre}=(LENGTH_UNIT()NAMED_UNIT(*)SI_UNIT($,.METRE.));"
            text = re.sub(rf"{based_on[1]}\s*=[^;]*;", plain, text)
    return text


def _entities(text: str) -> dict[str, str]:
    """A STEP file's entities by their names, such as #12, without spaces, strings or comments."""
    bare = "".join(_STRING_OR_COMMENT.sub("", text).upper().split())
    return dict(each.split("=", 1) for each in bare.split(";") if "=" in each)


def _in_metres(unit: str, entities: dict[str, str]) -> float | None:
    """The size of a STEP file's unit, from its definition. Its name, such as IN, is free text."""
    factor = 1.0
    for _ in range(_LONGEST_CHAIN):
        if si := re.search(rf"SI_UNIT\((?:\*,)?[.$]({'|'.join(_SI_PREFIXES)})\.?,\.METRE", unit):
            return float(f"{factor * _SI_PREFIXES[si[1]]:.12g}") or None
        based_on = _BASED_ON.search(unit)
        definition = entities.get(based_on[1], "") if based_on else ""
        if not (measure := _MEASURE.search(definition)):
            break
        factor, unit = factor * float(measure[1]), entities.get(measure[2], "")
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
