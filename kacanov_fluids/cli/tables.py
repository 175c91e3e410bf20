"""Turn a table of a case file into a call of a law's or a boundary condition's constructor."""

import functools
import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

from ..errors import InputError, choose, plain
from ..laws.notation import rheologists_form
from ..problems.conditions import Vector
from . import values

type Reader = Callable[[Any], Any]

# Other programs' words, for which the nearest spelling would be a wrong hint.
_ALSO_CALLED = dict.fromkeys(["symmetry", "free_slip", "friction", "sliding"], "slip")
_ALSO_CALLED |= dict.fromkeys(["free", "free_surface", "stress_free", "stress"], "traction")
_ALSO_CALLED |= {"wall": "no-slip", "inlet": "flow-rate", "outlet": "pressure"}


def respelt(table: object, known: Iterable[str]) -> dict[str, Any]:
    """The table with each key spelt as in `known`. Refuses any other key."""
    if not isinstance(table, dict):
        raise InputError(f"expected a table of keys, not {table!r:.60}.")
    renamed = {choose(key, known, "key"): value for key, value in table.items()}
    if len(renamed) < len(table):
        raise InputError("a key stands twice, in two spellings. Keep one.")
    return renamed


def build(
    table: object, selector: str, constructors: Mapping[str, Any], extras: Mapping[str, Reader]
) -> tuple[Any, dict[str, Any]]:
    """Call the constructor that the key `selector` names, with the other keys as its arguments.

    `selector` is "law" or "type". `extras` has a reader for each key that goes with any
    constructor. Returns what was built, and the values of the extras that the table has.
    """
    if not isinstance(table, dict):
        raise InputError(f"expected a table with the key {selector!r}, not {table!r:.60}.")
    name = _selected(table, selector, constructors)
    given = _arguments(table, selector, name, constructors[name], extras)
    parameters = inspect.signature(constructors[name]).parameters
    for key, value in given.items():
        read = extras.get(key) or _reader(
            name, parameters[key], value, on_boundary=selector == "type"
        )
        try:
            given[key] = read(value)
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
    beside = {key: given.pop(key) for key in extras if key in given}
    given |= {key: value for key, value in beside.items() if key in parameters}
    return constructors[name](**given), beside


def _selected(table: dict[str, Any], selector: str, known: Collection[str]) -> str:
    """The known name that the table gives under the key `selector`."""
    named = [value for key, value in table.items() if plain(key) == selector]
    if not named:
        raise InputError(f"the key {selector!r} is missing. Set it to one of {', '.join(known)}.")
    if (ours := _ALSO_CALLED.get(plain(str(named[0])))) in known:
        raise InputError(f"for {named[0]!r}, use the {selector} {ours!r}.")
    return choose(named[0], known, selector)


def _arguments(
    table: dict[str, Any], selector: str, name: str, constructor: Any, extras: Iterable[str]
) -> dict[str, Any]:
    """The table without its `selector`, once it has all the keys needed and no others."""
    parameters = inspect.signature(constructor).parameters
    if selector == "law":
        hint = f" {name} takes {', '.join(parameters)}."
        rheologists_form.refuse_foreign(map(plain, table), hint)
    try:
        given = respelt(table, dict.fromkeys([selector, *parameters, *extras]))
    except InputError as error:
        raise InputError(f"{error} Give {name} these keys and no others.") from None
    del given[selector]
    if missing := [k for k, p in parameters.items() if p.default is p.empty and k not in given]:
        raise InputError(f"{name} needs {', '.join(missing)} too. Add what is missing.")
    return given


def _reader(name: str, key: inspect.Parameter, value: object, on_boundary: bool) -> Reader:
    """The function that converts this key of the law or condition `name`."""
    if key.name in ("partner", "data", "step"):
        return values.name
    if key.name == "strips":
        return values.strips
    if key.name == "heat_transfer":
        return values.heat_transfer
    if name == "table":
        return values.numbers
    is_vector = key.annotation is Vector and not (value == 0 and key.default == 0)
    is_vector |= key.name == "angular_velocity" and isinstance(value, list)
    return functools.partial(values.vector if is_vector else values.scalar, on_boundary=on_boundary)
