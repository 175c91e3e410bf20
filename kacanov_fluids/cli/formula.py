"""Formulas in x, y and z. They are parsed into a tree and walked; no text is ever executed."""

import ast
import operator
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError, choose
from ..runtime.arrays import Array

LONGEST, DEEPEST = 1000, 100

_ONE_ARGUMENT = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt abs sign"
_FUNCTIONS: dict[str, Any] = {name: getattr(np, name) for name in _ONE_ARGUMENT.split()}
_FUNCTIONS |= {"atan2": np.atan2, "hypot": np.hypot, "min": np.minimum, "max": np.maximum}
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_NAMES: dict[str, Callable[[Array], Any]] = {
    **{name: operator.itemgetter(k) for k, name in enumerate("xyz")},
    "pi": lambda _: np.pi,
    "e": lambda _: np.e,
}


def parse(text: str) -> float | Callable[[Array], Array]:
    """A number if the formula has no x, y or z, else a function of an array with three rows."""
    if len(text) > LONGEST:
        raise InputError(
            f"the formula has {len(text)} characters, and the limit is {LONGEST}. Shorten it."
        )
    source = " ".join(text.replace("^", "**").replace("−", "-").replace("π", "pi").lower().split())
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f'{text!r:.80} is no formula. Write it as "2*sin(pi*x) + y^2", with a decimal point,'
            f" no unit, and brackets that match and nest at most {DEEPEST} deep."
        ) from None
    function = _function(tree, 0)
    if any(isinstance(node, ast.Name) and node.id in ("x", "y", "z") for node in ast.walk(tree)):
        return function
    with np.errstate(all="ignore"):
        value = float(function(np.zeros(3)))
    if not np.isfinite(value):
        raise InputError(f"{text!r:.80} is NaN or infinite. Give a finite value.")
    return value


def _function(node: ast.expr, depth: int) -> Callable[[Array], Any]:
    if depth > DEEPEST:
        raise InputError(f"the formula nests more than {DEEPEST} operations deep. Simplify it.")
    match node:
        case ast.Constant(value) if type(value) in (int, float):
            number = float(str(value))  # by way of text, a huge integer becomes infinite
            return lambda _: number
        case ast.Name(name):
            return _NAMES[choose(name, _NAMES, "name in a formula")]
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            apply, operands = _OPERATORS[type(op)], [left, right]
        case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
            apply, operands = _OPERATORS[type(op)], [operand]
        case ast.Call(ast.Name(name), operands, []):
            apply = _FUNCTIONS[choose(name, _FUNCTIONS, "function")]
            if len(operands) != apply.nin:
                raise InputError(
                    f"{name} takes {apply.nin} argument(s), not {len(operands)}. Is there a"
                    " decimal comma?"
                )
        case ast.Tuple():
            raise InputError("the formula has a comma. Write a decimal point, as in 0.5.")
        case ast.Compare() | ast.IfExp():
            raise InputError('a formula cannot compare. A step at x = 5 is "(1 + sign(x - 5))/2".')
        case _:
            raise InputError(
                f"a formula may hold only numbers, + - * / ^, {', '.join(_NAMES)} and the functions"
                f" {', '.join(_FUNCTIONS)}."
            )
    parts = [_function(operand, depth + 1) for operand in operands]
    return lambda x: apply(*(part(x) for part in parts))
