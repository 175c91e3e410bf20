"""A uniform law's μ as a fixed list of NumPy calls, for a caller with a few rates at a time.

There, walking the UFL formula costs several times as much as its arithmetic.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..runtime.arrays import Array
from .symbolic import evaluate
from .viscosity import SLOWEST, Viscosity

type _Call = tuple[Callable[..., Any], tuple[Any, ...]]


class _Result(NDArrayOperatorsMixin):
    """Stands for the result of the last of `calls`. Any NumPy call on it is added to that list."""

    def __init__(self, calls: list[_Call]) -> None:
        self._calls, self.number = calls, len(calls)

    def __array_ufunc__(self, ufunc: Any, _: Any, *inputs: Any, **__: Any) -> "_Result":
        self._calls.append((ufunc, inputs))
        return _Result(self._calls)

    def __array_function__(self, function: Any, _: Any, inputs: Any, __: Any) -> "_Result":
        return self.__array_ufunc__(function, "__call__", *inputs)


def recorded_mu(law: Viscosity) -> Callable[[Array], Array | float]:
    """The same as `law.mu`, but a μ that does not depend on the rate comes as one number."""
    calls: list[_Call] = []
    (last,) = evaluate([law.mu_formula], law.values | {law.t: _Result(calls)})

    def mu(s: Array) -> Array | float:
        results = [np.square(np.maximum(s, SLOWEST))]
        with np.errstate(all="ignore"):  # both branches of a conditional are evaluated
            for function, inputs in calls:
                given = [results[x.number] if type(x) is _Result else x for x in inputs]
                results.append(function(*given))
        return results[last.number] if isinstance(last, _Result) else last

    return mu
