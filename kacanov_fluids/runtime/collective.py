"""Things that all ranks do together: sums, exchanges and raising the same error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from .arrays import Array

# In seconds: a rank spins so long for the others, and after that sleeps between its tests.
_SPIN, _NAP = 0.05, 0.005
_BINS, _PASSES = 512, 6  # together they narrow a range to round-off
_TIE = 1e-9  # so that round-off does not decide where equal weights add up to the very share


def total(comm: MPI.Comm, local: ArrayLike, op: MPI.Op = MPI.SUM) -> Any:
    """Reduce a number or an array over all ranks."""
    reduced = np.array(local, dtype=np.float64, order="C")
    comm.Allreduce(MPI.IN_PLACE, reduced, op)
    return reduced if reduced.ndim else float(reduced)


def mean(comm: MPI.Comm, weights: Array, values: Array) -> Any:
    """The weighted mean of all ranks' rows. If they are all the same, it is exactly that row."""
    whole = total(comm, weights.sum())
    rough = total(comm, weights @ values) / whole
    return rough + total(comm, weights @ (values - rough)) / whole


def count(comm: MPI.Comm, entities: Array) -> int:
    """The sum of the lengths of all ranks' arrays."""
    return int(comm.allreduce(len(entities)))


def largest(comm: MPI.Comm, values: Array) -> float:
    """The maximum of an array that is spread over the ranks; a rank may hold none of it."""
    return total(comm, values.max() if values.size else -np.inf, MPI.MAX)


def quantile(comm: MPI.Comm, weights: Array, values: Array, share: float) -> float:
    """The least of all ranks' values that has this `share` of the weights at or below it.

    Each pass narrows its range, so no rank needs another's values.
    """
    order = np.argsort(values)
    values, sums = values[order], np.append(0, np.cumsum(weights[order]))
    wanted = (share + _TIE) * total(comm, sums[-1])
    low, high = -largest(comm, -values), largest(comm, values)
    for _ in range(_PASSES):
        edges = np.linspace(low, high, _BINS + 1)
        below = total(comm, sums[np.searchsorted(values, edges, side="right")])
        k = min(int(np.searchsorted(below, wanted)), _BINS)
        low, high = edges[max(k - 1, 0)], edges[k]
    return float(high)


def extent(comm: MPI.Comm, x: Array) -> tuple[Array, Array]:
    """The lowest and the highest corner of the box around all ranks' points (points, axes)."""
    ends = total(comm, [(-x).max(axis=0, initial=-np.inf), x.max(axis=0, initial=-np.inf)], MPI.MAX)
    return -ends[0], ends[1]


@contextmanager
def together(comm: MPI.Comm) -> Iterator[None]:
    """If the block raises on any rank, raise on all. The block itself must not communicate."""
    failure: Exception | None = None
    try:
        yield
    except Exception as error:
        failure = error
    first = _patient_minimum(comm, comm.size if failure is None else comm.rank)
    if first == comm.size:
        return
    kind: type[Exception] = RuntimeError
    for shared in (InputError, OSError):
        kind = shared if isinstance(failure, shared) else kind
    message = f"{type(failure).__name__}: {failure}" if kind is RuntimeError else str(failure)
    kind, message = comm.bcast((kind, message), root=first)
    if failure is not None and comm.rank == first:
        raise failure
    raise kind(message) from failure


def _patient_minimum(comm: MPI.Comm, number: int) -> int:
    """The least of all ranks' numbers. A rank that waits long sleeps, to leave its core free."""
    least, start = np.array(number), time.monotonic()
    request = comm.Iallreduce(MPI.IN_PLACE, least, MPI.MIN)
    while not request.Test():
        if time.monotonic() - start > _SPIN:
            time.sleep(_NAP)
    return int(least)


def require_same(comm: MPI.Comm, value: object, what: str) -> None:
    """Refuse an argument that the ranks do not agree on."""
    if comm.allreduce(comm.bcast(value) != value, MPI.LOR):
        raise InputError(
            f"{what} differs between the ranks. All ranks of a mesh make each call together, with"
            " the same arguments. For work of a rank's own, make the mesh on MPI.COMM_SELF."
        )


def on_root[T](comm: MPI.Comm, work: Callable[[], T]) -> T:
    """Do `work` on rank 0, and hand its result or its error to every rank."""
    with together(comm):
        result = work() if comm.rank == 0 else None
    return comm.bcast(result)


def exchange(comm: MPI.Comm, destination: Array, *columns: Array) -> list[Array]:
    """Send row i of each column to rank `destination[i]`; return the rows that arrive."""
    order = np.argsort(destination, kind="stable")
    sent = np.bincount(destination, minlength=comm.size)
    received = np.empty_like(sent)
    comm.Alltoall(sent, received)
    arrivals = []
    for column in columns:
        width = int(np.prod(column.shape[1:]))
        arrival = np.empty((received.sum(), *column.shape[1:]), column.dtype)
        comm.Alltoallv([column[order], sent * width], [arrival, received * width])
        arrivals.append(arrival)
    return arrivals


def owners(comm: MPI.Comm, owned: int, numbers: Array) -> Array:
    """Which rank has each of `numbers`, if the ranks hold `owned` consecutive numbers in turn."""
    return np.searchsorted(np.cumsum(comm.allgather(owned)), numbers, side="right")


def offset(comm: MPI.Comm, owned: int) -> int:
    """The first number of this rank, if the ranks hold `owned` consecutive numbers in turn."""
    return int(sum(comm.allgather(owned)[: comm.rank]))


def ask(comm: MPI.Comm, whom: Array, questions: Array, answer: Callable[[Array], Array]) -> Array:
    """Put `questions[i]` to rank `whom[i]`, where `answer` replies; return the replies in order."""
    asker, asked = exchange(comm, whom, np.full(len(whom), comm.rank), questions)
    (arrived,) = exchange(comm, asker, answer(asked))
    replies = np.empty_like(arrived)
    replies[np.argsort(whom, kind="stable")] = arrived
    return replies


def ask_root(comm: MPI.Comm, questions: Array, answer: Callable[[Array], Array]) -> Array:
    """`ask`, with all questions put to rank 0. The other ranks call `answer` with no rows."""
    return ask(comm, np.zeros(len(questions), dtype=int), questions, answer)


def gathered(comm: MPI.Comm, rows: Array) -> Array:
    """All ranks' rows on rank 0, in the order of the ranks. The other ranks get no rows."""
    return np.concatenate(comm.gather(rows) or [rows[:0]])


def to_owners(comm: MPI.Comm, owned: int, numbers: Array, *columns: Array) -> list[Array]:
    """Send row i to the rank that has `numbers[i]`; return its local numbers and the rows."""
    numbers, *arrived = exchange(comm, owners(comm, owned, numbers), numbers, *columns)
    return [numbers - offset(comm, owned), *arrived]


def look_up(comm: MPI.Comm, table: Array, rows: Array) -> Array:
    """Fetch `rows`, by their global numbers, from a table that is split over the ranks in order."""
    first = offset(comm, len(table))
    return ask(comm, owners(comm, len(table), rows), rows, lambda asked: table[asked - first])


def petsc_comm(comm: MPI.Comm) -> MPI.Comm:
    """COMM_WORLD if it has the same ranks as `comm`. PETSc keeps a copy of each that it gets."""
    same = MPI.Comm.Compare(comm, MPI.COMM_WORLD) in (MPI.IDENT, MPI.CONGRUENT)
    return MPI.COMM_WORLD if same else comm
