"""Evaluate a scalar UFL formula on NumPy arrays.

A law is written once, in UFL, which gives its derivative. Evaluating it here needs no compiler,
works on any subset of the quadrature points, and uses NumPy's vectorised `power`.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import basix.ufl
import numpy as np
import scipy
import ufl
from ufl import classes
from ufl.algorithms import expand_derivatives
from ufl.corealg.traversal import unique_pre_traversal

from ..errors import InputError

type Expr = Any

_SATURATED = 40  # beyond this, tanh is ±1 to the last digit, and UFL's derivative of it overflows

# UFL wants a mesh for each symbol and position, even where there is none.
NO_MESH = ufl.Mesh(basix.ufl.element("Lagrange", "tetrahedron", 1, shape=(3,)))
NO_PLANE_MESH = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))

_OPERATIONS: dict[type, Callable[..., Any]] = {
    classes.Sum: operator.add,
    classes.Product: operator.mul,
    classes.Division: np.divide,
    classes.Power: np.power,
    classes.Abs: np.abs,
    classes.Sqrt: np.sqrt,
    classes.Exp: np.exp,
    classes.Ln: np.log,
    classes.Sin: np.sin,
    classes.Cos: np.cos,
    classes.Tan: np.tan,
    classes.Sinh: np.sinh,
    classes.Cosh: np.cosh,
    classes.Tanh: np.tanh,
    classes.Asin: np.arcsin,
    classes.Acos: np.arccos,
    classes.Atan: np.arctan,
    classes.Atan2: np.arctan2,
    classes.Erf: lambda x: scipy.special.erf(x),  # SciPy loads its parts when they are used
    classes.MinValue: np.minimum,
    classes.MaxValue: np.maximum,
    classes.Conditional: np.where,
    classes.LT: np.less,
    classes.LE: np.less_equal,
    classes.GT: np.greater,
    classes.GE: np.greater_equal,
    classes.EQ: np.equal,
    classes.NE: np.not_equal,
    classes.AndCondition: np.logical_and,
    classes.OrCondition: np.logical_or,
    classes.NotCondition: np.logical_not,
    classes.Real: np.real,
}
_COMPARISONS = (classes.LT, classes.LE, classes.GT, classes.GE, classes.MinValue, classes.MaxValue)


def is_ufl(data: object) -> bool:
    """Whether this is a UFL expression, as Functions and Constants are."""
    return isinstance(data, classes.Expr)


class _Symbol(ufl.Constant):
    def evaluate(self, *_: object) -> None:
        """UFL's own would recurse without end, when `math` asks for a float."""
        raise TypeError("a symbol is no number")


def symbol() -> Expr:
    """A new scalar that stands for values to be given later."""
    return _Symbol(NO_MESH)


def isolate(formula: Expr, t: Expr) -> tuple[Expr, dict[Expr, Expr]]:
    """Replace each largest part of a formula that does not involve `t` by a symbol.

    Returns the new formula, and these parts by their symbols. They can be sampled once, as data.
    """
    parts: dict[Expr, Expr] = {}

    def rebuild(node: Expr) -> Expr:
        if node is t or isinstance(node, classes.ScalarValue | classes.Zero):
            return node
        involves_t = any(part is t for part in unique_pre_traversal(node))
        if not involves_t and not isinstance(node, classes.Condition):
            return parts.setdefault(node, symbol())
        if type(node) not in _OPERATIONS:
            raise InputError(
                f"The law applies {type(node).__name__} to t. Write μ with arithmetic, UFL's"
                " elementary functions, min_value, max_value and conditional."
            )
        operands = [rebuild(operand) for operand in node.ufl_operands]
        if isinstance(node, classes.Tanh):
            return ufl.tanh(ufl.max_value(ufl.min_value(operands[0], _SATURATED), -_SATURATED))
        return node._ufl_expr_reconstruct_(*operands)

    return rebuild(ufl.as_ufl(formula)), {name: part for part, name in parts.items()}


def derivative(formula: Expr, t: Expr) -> Expr:
    """The derivative of `formula` by the UFL variable `t`."""
    return expand_derivatives(ufl.diff(formula, t))


def switches(formula: Expr, t: Expr) -> list[Expr]:
    """For each comparison in a formula, about the value of `t` at which its two sides are equal.

    Each is a step of Newton's method in logarithms, so it is exact if both sides are powers of `t`.
    """
    found = []
    for node in unique_pre_traversal(formula):
        if isinstance(node, _COMPARISONS):
            left, right = node.ufl_operands
            if isinstance(left, classes.Zero) or isinstance(right, classes.Zero):
                continue
            ratio = abs(left / right)
            if not isinstance(slope := derivative(ratio, t), classes.Zero):
                found.append(t * ratio ** (-ratio / (t * slope)))
    return found


def evaluate(formulas: list[Expr], known: Mapping[Expr, Any]) -> list[Any]:
    """Evaluate formulas, each shared part once. `known` has the values of their symbols."""
    values = dict(known)
    with np.errstate(all="ignore"):  # both branches of a conditional are evaluated
        return [_value(formula, values) for formula in formulas]


def _value(node: Expr, values: dict[Expr, Any]) -> Any:
    if isinstance(node, classes.ScalarValue | classes.Zero):
        return float(node)
    if node not in values:
        values[node] = _without_cancellation(node, values)
    if values[node] is None:
        operands = [_value(operand, values) for operand in node.ufl_operands]
        values[node] = _OPERATIONS[type(node)](*operands)
    return values[node]


def _without_cancellation(node: Expr, values: dict[Expr, Any]) -> Any:
    """The value of ln(1 + z) by log1p, or of c (exp(z) - 1) by expm1; None for any other node.

    UFL has neither function, so their patterns are found here.
    """
    if isinstance(node, classes.Ln):
        number, z = _number_and_rest(node.ufl_operands[0], classes.Sum)
        return np.log1p(_value(z, values)) if number == 1 else None
    number, term = _number_and_rest(node, classes.Sum)
    if number is None:
        return None
    factor, term = _number_and_rest(term, classes.Product)
    factor = 1.0 if factor is None else factor
    if isinstance(term, classes.Exp) and factor == -number:
        return factor * np.expm1(_value(term.ufl_operands[0], values))
    return None


def _number_and_rest(node: Expr, operation: type[Any]) -> tuple[float | None, Expr]:
    """(c, z) if the node is this `operation` on a number c and on z; else (None, node)."""
    if isinstance(node, operation) and isinstance(node.ufl_operands[0], classes.ScalarValue):
        return float(node.ufl_operands[0]), node.ufl_operands[1]
    return None, node
