"""Evaluate a term of the balance, and its derivatives, on arrays with a row for each point.

UFL differentiates the term once, and NumPy evaluates the result. So nothing is compiled, and any
points will do: the solver's, a finer rule's, or a wall's.
"""

import inspect
from collections.abc import Callable, Mapping
from functools import cache, cached_property
from itertools import batched
from typing import Any

import numpy as np
import ufl
from ufl.algorithms import expand_derivatives, expand_indices
from ufl.algorithms.remove_complex_nodes import remove_complex_nodes
from ufl.corealg.traversal import unique_pre_traversal
from ufl.exprequals import expr_equals

from ..laws.symbolic import Expr, derivative, evaluate, symbol
from ..runtime.arrays import Array

type Shape = tuple[int, ...]
type Given = Mapping[str, Array | Callable[[], Array]]  # a callable is called only if it is needed
type Conjugates = dict[str, Array]  # what does work on "u", a force, and on "e", a stress

MOTION = ("u", "e")


@cache
def needs(term: Callable[..., Expr]) -> tuple[str, ...]:
    """The names of a term's arguments."""
    return tuple(inspect.signature(term).parameters)


def applied(term: Callable[..., Expr], given: Mapping[str, Any]) -> Expr:
    """The term in UFL, with those of the `given` expressions that it needs."""
    return term(**{name: given[name] for name in needs(term)})


class Pointwise:
    """A UFL formula whose arguments have these `shapes`. Results are (points, entries).

    An argument may have one row for all points. A result may be an argument itself, not a copy.
    """

    def __init__(self, term: Callable[..., Expr], shapes: tuple[Shape, ...]) -> None:
        self._name, self._symbols, tensors = term.__name__, {}, []
        for name, shape in zip(needs(term), shapes, strict=True):
            self._symbols[name] = symbols = _new_symbols(int(np.prod(shape)))
            tensors.append(_as_tensor(symbols, shape))
        formula = remove_complex_nodes(expand_derivatives(term(*tensors)))
        entries = [formula[i] if i else formula for i in np.ndindex(formula.ufl_shape)]
        self._entries = list(map(expand_indices, entries))
        self._symbols["weights"] = _new_symbols(len(entries))

    def __call__(self, given: Given) -> Array:
        """The formula's values."""
        return self._evaluate(self._entries, given)

    def linear_part(self, given: Given) -> Array:
        """Its values less those at rest, without the round-off of that difference."""
        return self._evaluate(self._linear_entries, given)

    def conjugates(self, given: Given, weights: Array) -> Conjugates:
        """The derivatives of `weights` · formula by the velocity and by the strain rate."""
        given = {**given, "weights": weights[:, : len(self._entries)]}
        return {name: self._evaluate(row, given) for name, row in self._conjugates.items()}

    @cached_property
    def _derivatives(self) -> dict[str, list[list[Expr]]]:
        """By the name of each argument of the motion: [its entry][the formula's entry]."""
        moving = {name: self._symbols[name] for name in MOTION if name in self._symbols}
        found = {
            name: [[derivative(entry, each) for entry in self._entries] for each in symbols]
            for name, symbols in moving.items()
        }
        slopes = [slope for rows in found.values() for row in rows for slope in row]
        if self._used_by(slopes) & set(MOTION):
            raise TypeError(f"The term {self._name} must be affine in the velocity.")
        return found

    @cached_property
    def _linear_entries(self) -> list[Expr]:
        entries = [ufl.zero()] * len(self._entries)
        for name, rows in self._derivatives.items():
            for each, row in zip(self._symbols[name], rows, strict=True):
                entries = [entry + slope * each for entry, slope in zip(entries, row, strict=True)]
        return entries

    @cached_property
    def _conjugates(self) -> dict[str, list[Expr]]:
        weights = self._symbols["weights"]
        return {
            name: [sum(map(ufl.classes.Product, weights, row), ufl.zero()) for row in rows]
            for name, rows in self._derivatives.items()
        }

    def _used_by(self, entries: list[Expr]) -> set[str]:
        nodes = {node for entry in entries for node in unique_pre_traversal(entry)}
        return {name for name, symbols in self._symbols.items() if nodes.intersection(symbols)}

    def _evaluate(self, entries: list[Expr], given: Given) -> Array:
        known: dict[Expr, Array] = {}
        rows = 1
        for name in sorted(self._used_by(entries)):
            values, symbols = given[name], self._symbols[name]
            values = values() if callable(values) else values
            values = values.reshape(len(values), len(symbols))
            if len(entries) == len(symbols) and all(map(expr_equals, entries, symbols)):
                return values
            known |= dict(zip(symbols, values.T, strict=True))
            rows = rows if len(values) == 1 else len(values)
        result = np.empty((rows, len(entries)))
        for column, values in zip(result.T, evaluate(entries, known), strict=True):
            column[:] = values
        return result


_made = cache(Pointwise)


def pointwise(term: Callable[..., Expr], shapes: Mapping[str, Shape]) -> Pointwise:
    """The term for arguments with these shapes, by name. Each is prepared once in a process."""
    return _made(term, tuple(shapes[name] for name in needs(term)))


def summed(parts: list[Conjugates]) -> Conjugates:
    """The sum of several terms' forces, and that of their stresses."""
    sums: Conjugates = {}
    for part in parts:
        sums |= {name: sums[name] + v if name in sums else v for name, v in part.items()}
    return sums


def _new_symbols(count: int) -> list[Expr]:
    return [ufl.variable(symbol()) for _ in range(count)]


def _as_tensor(entries: list[Expr], shape: Shape) -> Expr:
    if not shape:
        return entries[0]
    rows = batched(entries, len(entries) // shape[0])
    return ufl.as_tensor([_as_tensor(list(row), shape[1:]) for row in rows])
