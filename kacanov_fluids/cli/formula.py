"""Formulas in x, y and z. They are parsed into a tree and walked; no text is ever executed."""

import ast
import functools
import operator
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

import numpy as np

from ..errors import InputError, choose
from ..runtime.arrays import Array
from ..sampling.points import WithNormal

LONGEST, DEEPEST = 1000, 100  # a formula's characters and nesting: well within Python's stack

type _Node = Callable[[list[Any]], Any]  # of the values of `_VARIABLES`

_NORMAL = ("nx", "ny", "nz")
_VARIABLES = ("x", "y", "z", *_NORMAL)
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
_CONSTANTS: dict[str, _Node] = {"pi": lambda _: np.pi, "e": lambda _: np.e}
_NAMES = {name: operator.itemgetter(k) for k, name in enumerate(_VARIABLES)} | _CONSTANTS
# The signs that the difference of a comparison's two sides may have.
_SIGNS: dict[type, list[int]] = {
    ast.Lt: [-1],
    ast.LtE: [-1, 0],
    ast.Eq: [0],
    ast.NotEq: [-1, 1],
    ast.GtE: [0, 1],
    ast.Gt: [1],
}
# The sides are equal within this share of that difference's range over the boundary, which allows
# for a mesh file in single precision.
_EQUAL = 1e-6
_SPELLINGS = {"^": "**", "−": "-", "π": "pi", "≤": "<=", "≥": ">=", "&&": " and ", "||": " or "}


@dataclass(frozen=True)
class Formula(WithNormal):
    """A parsed formula, as a callable of x and of the normal, each of shape (3, points).

    Two formulas are equal if they differ only in spaces and brackets.
    """

    tree: str
    function: _Node = field(compare=False, repr=False)

    def __call__(self, x: Array, normal: Array | None = None) -> Any:
        return self.function([*x, *(() if normal is None else normal)])


@dataclass(frozen=True)
class Vector(WithNormal):
    """A vector datum, of whose components at least one is a formula."""

    parts: tuple[float | Formula, ...]

    def __call__(self, x: Array, normal: Array | None = None) -> Any:
        return [part(x, normal) if callable(part) else part for part in self.parts]


def parse(text: str, on_boundary: bool = False) -> float | Formula:
    """Parse a formula, or evaluate it if it has no variable. The normal needs `on_boundary`."""
    tree = _tree(text, 'formula. Write it as "2*sin(pi*x) + y^2"')
    function, names = _function(tree, 0), {n.id for n in ast.walk(tree) if isinstance(n, ast.Name)}
    if names & set(_NORMAL) and not on_boundary:
        raise InputError("only a boundary's formulas may hold the normal nx, ny, nz. Use x, y, z.")
    if names & set(_VARIABLES):
        return Formula(ast.dump(tree), function)
    with np.errstate(all="ignore"):
        value = float(function([]))
    if not np.isfinite(value):
        raise InputError(f"{text!r:.80} is NaN or infinite. Give a finite value.")
    return value


def parse_shift(text: str) -> Callable[[Array], Any]:
    """Parse a formula in the temperature T."""
    tree = _tree(text, 'formula. Write it as "exp(-0.02*(T - 473.15))"')
    function = _function(tree, 0, {"T": operator.itemgetter(0)} | _CONSTANTS)
    if not any(isinstance(node, ast.Name) and node.id == "t" for node in ast.walk(tree)):
        raise InputError('the formula has no T. Write it as "exp(-0.02*(T - 473.15))".')
    return lambda temperature: function([temperature])


def parse_condition(text: str) -> Formula:
    """Parse comparisons of formulas that are joined by `and`, `or` and `not`.

    Call the result with all points at once, as its tolerance depends on the range of the values.
    """
    text = re.sub(r"(?<![<>=!])=(?!=)", "==", text)
    tree = _tree(text, 'condition. Write it as "x > 0.5 and not y < 0"')
    return Formula(ast.dump(tree), _condition(tree, 0))


def _tree(text: str, example: str) -> ast.expr:
    if len(text) > LONGEST:
        raise InputError(
            f"the formula has {len(text)} characters, and the limit is {LONGEST}. Shorten it."
        )
    source = functools.reduce(lambda done, pair: done.replace(*pair), _SPELLINGS.items(), text)
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(" ".join(source.lower().split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError(
            f"{text!r:.80} is no {example}, with a decimal point, no unit, and brackets that match"
            f" and nest at most {DEEPEST} deep."
        ) from None


def _condition(node: ast.expr, depth: int) -> _Node:
    """Turn a syntax tree into a function that gives a truth value for each point."""
    _require_shallow(depth)
    match node:
        case ast.BoolOp(op, operands):
            join = np.all if isinstance(op, ast.And) else np.any
            parts = [_condition(operand, depth + 1) for operand in operands]
            return lambda at: join([part(at) for part in parts], axis=0)
        case ast.UnaryOp(ast.Not(), operand):
            inner = _condition(operand, depth + 1)
            return lambda at: ~inner(at)
        case ast.Compare(left, ops, rights) if all(type(op) in _SIGNS for op in ops):
            links = zip([left, *rights], ops, rights, strict=False)
            parts = [_comparison(a, op, b, depth + 1) for a, op, b in links]
            return lambda at: np.all([part(at) for part in parts], axis=0)
    raise InputError(
        'a condition compares formulas, as in "x > 0.5". Join several with and, or and not, and'
        " write a decimal point, not a comma."
    )


def _comparison(left: ast.expr, op: ast.cmpop, right: ast.expr, depth: int) -> _Node:
    """A function that compares two formulas, and takes them as equal if only round-off differs.

    A margin that an inequality spells out, as "x < 1e-9" does, is never taken for round-off.
    """
    a, b = _function(left, depth), _function(right, depth)
    is_equation = isinstance(op, ast.Eq | ast.NotEq)
    margin = np.inf if is_equation else min(_last_place(left), _last_place(right))

    def holds(at: list[Any]) -> Array:
        difference = np.broadcast_to(np.subtract(a(at), b(at)), np.shape(at[0]))
        finite = np.append(difference[np.isfinite(difference)], 0)
        is_equal = np.abs(difference) <= min(_EQUAL * np.ptp(finite), margin / 2)
        return np.isin(np.where(is_equal, 0, np.sign(difference)), _SIGNS[type(op)])

    return holds


def _last_place(node: ast.expr) -> float:
    """The finest decimal place among a formula's numbers, such as 0.001 for 0.025; at most 1."""
    numbers = [Decimal(str(n.value)) for n in ast.walk(node) if isinstance(n, ast.Constant)]
    exponents = [int(n.normalize().as_tuple().exponent) for n in numbers if n.is_finite()]
    return float(10.0 ** min([0, *exponents]))


def _require_shallow(depth: int) -> None:
    if depth > DEEPEST:
        raise InputError(f"the formula nests more than {DEEPEST} operations deep. Simplify it.")


def _function(node: ast.expr, depth: int, names: Mapping[str, _Node] = _NAMES) -> _Node:
    """Turn a syntax tree into a function that gives a number for each point."""
    _require_shallow(depth)
    match node:
        case ast.Constant(value) if type(value) in (int, float):
            number = float(str(value))  # by way of text, a huge integer becomes infinite
            return lambda _: number
        case ast.Name("t") if "T" not in names:
            raise InputError(
                "only a fluid's shift may be a formula in T, and nothing depends on time. For a"
                " wall that loses more heat as it warms, use heat_transfer."
            )
        case ast.Name(name):
            return names[choose(name, names, "name in a formula")]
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
                f"a formula may hold only numbers, + - * / ^, {', '.join(names)} and the functions"
                f" {', '.join(_FUNCTIONS)}."
            )
    parts = [_function(operand, depth + 1, names) for operand in operands]
    return lambda at: apply(*(part(at) for part in parts))
