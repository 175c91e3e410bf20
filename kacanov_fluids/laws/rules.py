"""What a law's parameters must obey."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from ..errors import InputError, place
from ..runtime.arrays import Array

# A test of the parameters, which it takes by name, and what it demands in words.
type Rule = tuple[Callable[..., Any], str]


def obey(law: str, rules: Iterable[Rule], values: Mapping[str, Any], x: Array | None) -> None:
    """Refuse `values` that break a rule. Each is a number, or an array for the points `x`.

    A rule is passed over unless all the parameters that it names have values.
    """
    for test, demand in rules:
        names = list(inspect.signature(test).parameters)
        if not all(name in values for name in names):
            continue
        holds = np.asarray(test(*(values[name] for name in names)))
        if not holds.all():
            i = int(np.argmin(holds))
            there = {n: values[n][i] if np.ndim(values[n]) else values[n] for n in names}
            found = ", ".join(f"{name} = {value:g}" for name, value in there.items())
            where = f" at x = {place(x[i])}" if holds.ndim and x is not None else ""
            raise InputError(f"{law}: {found}{where}, but {demand}.")
