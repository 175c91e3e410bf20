"""What a user may say about the linear solvers, and how it reaches PETSc."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from numbers import Real
from typing import Any

from petsc4py import PETSc

from ..errors import InputError, choose

LINEAR_SOLVERS = ("auto", "direct", "multigrid", "petsc")
_PREFIXES = ("direct_", "coarse_", "lubrication_", "transport_")
MOST_ITERATIONS = 2000  # of one Krylov solve, by default
_PETSC_INT_LIMIT = 2**31
# PETSc's codes for an unsupported choice, an argument that is wrong, out of range or incompatible,
# bad user input, an unknown type, and a missing package.
_BAD_OPTION = (56, 62, 63, 75, 83, 95, 86, 92)


class Options:
    """The user's choice of a linear solver, and the options for it.

    Attributes:
        solver: One of `LINEAR_SOLVERS`.
        rtol: The user's `ksp_rtol`, which overrides the steps' own tolerances, or None.
        most: The most iterations of a Krylov solve, `ksp_max_it`.
        petsc: The other options. For the solver "petsc" it keeps those two as well.
    """

    def __init__(self, linear_solver: str, petsc_options: Mapping[str, Any] | None) -> None:
        self.solver = choose(linear_solver, LINEAR_SOLVERS, "linear_solver")
        if not isinstance(petsc_options, Mapping | None):
            raise InputError(f"petsc_options must be a dictionary, not {petsc_options!r:.60}.")
        self.petsc = {str(key).lstrip("-"): value for key, value in (petsc_options or {}).items()}
        self._unused = set(self.petsc)
        self.rtol, self.most = None, MOST_ITERATIONS
        if self.solver != "petsc":
            self.rtol = self._take("ksp_rtol", below=1)
            self.most = int(self._take("ksp_max_it", below=_PETSC_INT_LIMIT) or self.most)
            self._unused = {key for key in self.petsc if not key.startswith(_PREFIXES)}

    def warnings(self) -> list[str]:
        """After a solve: the warning about keys that have had no effect, if there are such."""
        if not (idle := ", ".join(key for key in self.petsc if key in self._unused)):
            return []
        if self.solver == "petsc":
            return [f"petsc_options: PETSc has not used {idle}. Check them against ksp_view."]
        return [
            f"petsc_options: {idle} will have no effect. Use ksp_rtol, ksp_max_it, or a"
            f" preconditioner's option with one of the prefixes {', '.join(_PREFIXES)}. With"
            ' linear_solver="petsc", all options reach PETSc.'
        ]

    def _take(self, key: str, below: float) -> float | None:
        """Remove an option that must be a number between 0 and `below`, and return it."""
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
        given = PETSc.Options("kacanov_").getAll() | self.petsc
        chosen = {prefix + key: value for key, value in defaults.items()} | given
        with _in_database("kacanov_", chosen):
            solver.setOptionsPrefix("kacanov_" + prefix)
            solver.setFromOptions()
            yield

    @contextmanager
    def for_ksp(self, defaults: dict[str, Any]) -> Iterator[dict[str, Any]]:
        """Within the block, PETSc's objects without a prefix have the options that it yields.

        The user's win over PETSC_OPTIONS, with or without `kacanov_`, and these over `defaults`.
        """
        database = PETSc.Options()
        chosen = defaults | database.getAll() | PETSc.Options("kacanov_").getAll() | self.petsc
        with _in_database("", chosen):
            yield chosen
            self._unused = {key for key in self._unused if not database.used(key)}


@contextmanager
def _in_database(prefix: str, options: dict[str, Any]) -> Iterator[None]:
    """Put options into PETSc's database for the block, and make its refusal an `InputError`."""
    database = PETSc.Options(prefix or None)
    before = database.getAll()
    changed = {key: value for key, value in options.items() if before.get(key, ...) != value}
    for key, value in changed.items():
        database[key] = value
    try:
        yield
    except PETSc.Error as error:
        if error.ierr not in _BAD_OPTION:
            raise
        said = str(error).strip().splitlines()[-1].partition("] ")[2]
        raise InputError(f"PETSc says: {said}. Mend petsc_options or PETSC_OPTIONS.") from error
    finally:
        for key in changed:
            if key in before:
                database[key] = before[key]
            else:
                del database[key]
