"""Check and convert single values of a case file: numbers, formulas, vectors, names and points."""

from typing import Any

import numpy as np

from ..errors import InputError
from . import formula


def scalar(value: object, on_boundary: bool = False) -> Any:
    """A float, or a `Formula` of x. Only one `on_boundary` may hold the normal."""
    if type(value) not in (int, float, str):
        raise InputError(f"expected a number or a formula in quotes, not {value!r:.60}.")
    if isinstance(value, float) and not np.isfinite(value):
        raise InputError(f"{value} is NaN or infinite. Give a finite number.")
    return formula.parse(str(value), on_boundary)


def number(value: object) -> float:
    """A number, which may be written as a formula without variables."""
    if callable(found := scalar(value)):
        raise InputError("this must be one number, not a formula in x, y or z.")
    return float(found)


def vector(value: object, on_boundary: bool = False) -> Any:
    """A list of floats, or a `Vector` if any component is a formula of x."""
    if not isinstance(value, list):
        raise InputError(f"expected a list of components, such as [1.0, 0.0], not {value!r:.60}.")
    parts = [scalar(part, on_boundary) for part in value]
    return formula.Vector(tuple(parts)) if any(map(callable, parts)) else parts


def numbers(value: object) -> list[float]:
    """A list of numbers."""
    if not isinstance(value, list):
        raise InputError(f"expected a list of numbers, such as [0.1, 1, 10], not {value!r:.60}.")
    return [number(part) for part in value]


def name(value: object) -> str:
    """A name, or a group's number, as text."""
    if type(value) not in (int, str):
        raise InputError(f"expected a name in quotes or a group's number, not {value!r:.60}.")
    return str(value)


def points(value: object) -> list[list[float]]:
    """One point or a list of points, as a list of points."""
    if isinstance(value, list) and value and isinstance(value[0], list):
        return [numbers(point) for point in value]
    return [numbers(value)]


def strips(value: object) -> object:
    """The table of an opening's strips, with its direction in numbers. The problem checks it."""
    if not isinstance(value, dict):
        return value
    return {key: numbers(part) if isinstance(part, list) else part for key, part in value.items()}


def named_numbers(value: object) -> object:
    """A table of numbers, such as the damage's. Whoever takes it checks the keys."""
    return {key: number(part) for key, part in value.items()} if isinstance(value, dict) else value


def heat_transfer(value: object) -> object:
    """Its table, with numbers or formulas for values. The problem checks the keys."""
    if not isinstance(value, dict):
        return value
    return {key: scalar(part, on_boundary=True) for key, part in value.items()}


def condition(value: object) -> formula.Formula:
    """The text of `where`, as a predicate of x."""
    if not isinstance(value, str):
        raise InputError(f'expected a condition in quotes, such as "x > 0.5", not {value!r:.60}.')
    return formula.parse_condition(value)
