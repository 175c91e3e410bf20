"""What a user may say about the linear solvers, and how it reaches PETSc."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any

from petsc4py import PETSc

from ..errors import InputError, choose

LINEAR_SOLVERS = ("auto", "direct", "multigrid")
_PREFIXES = ("direct_", "coarse_", "lubrication_")


class Options:
    """The choice of `solver`, the Krylov method's `rtol` and `most` iterations, and PETSc's."""

    def __init__(self, linear_solver: str, petsc_options: Mapping[str, Any] | None) -> None:
        self.solver = choose(linear_solver, LINEAR_SOLVERS, "linear_solver")
        if not isinstance(petsc_options, Mapping | None):
            raise InputError(f"petsc_options must be a dictionary, not {petsc_options!r:.60}.")
        self.petsc = {str(key).lstrip("-"): value for key, value in (petsc_options or {}).items()}
        self.rtol = self._take("ksp_rtol", below=1)
        self.most = int(self._take("ksp_max_it", below=2**31) or 2000)
        if idle := [key for key in self.petsc if not key.startswith(_PREFIXES)]:
            warnings.warn(
                f"petsc_options: {', '.join(idle)} will have no effect. Use ksp_rtol, ksp_max_it,"
                f" or a preconditioner's option with one of the prefixes {', '.join(_PREFIXES)}.",
                stacklevel=3,
            )

    def _take(self, key: str, below: float) -> float | None:
        if (value := self.petsc.pop(key, None)) is None:
            return None
        with suppress(ValueError):
            value = float(value) if isinstance(value, str) else value
        if not isinstance(value, Real) or not 0 < float(value) < below:
            raise InputError(f"{key} must be a number between 0 and {below}, not {value!r:.60}.")
        return float(value)

    @contextmanager
    def applied(self, solver: Any, prefix: str, defaults: dict[str, Any]) -> Iterator[None]:
        """Configure a PETSc solver. The options last for the block, as some are read at set-up.

        The user's win over PETSC_OPTIONS with the prefix `kacanov_`, and these over `defaults`.
        """
        database = PETSc.Options("kacanov_")
        before = database.getAll()
        chosen = {prefix + key: value for key, value in defaults.items()} | before | self.petsc
        for key, value in chosen.items():
            database[key] = value
        try:
            solver.setOptionsPrefix("kacanov_" + prefix)
            solver.setFromOptions()
            yield
        finally:
            for key in chosen:
                if key in before:
                    database[key] = before[key]
                else:
                    del database[key]
