"""Turn the signals of a batch system into a request to stop after the step, or at once.

Where a signal cannot be aimed at the ranks alone, a file stands for it: the request is made by
creating the file that the variable KACANOV_FLUIDS_STOP_FILE names.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from mpi4py import MPI

_received: list[int] = []
_SIGNALS = (signal.SIGTERM, signal.SIGUSR1)
_LOOK_SECONDS = 1.0  # between looks for the stop file


class Stopped(BaseException):
    """A signal has ended work that has nothing to save. Each rank raises this by itself."""


def _note(number: int, _: object) -> None:
    _received.append(number)


def _stop(number: int, _: object) -> None:
    for each in _SIGNALS:  # a launcher may pass on a signal that has already come
        signal.signal(each, signal.SIG_IGN)
    raise Stopped(signal.Signals(number).name)


@contextmanager
def stop_requests(heeded: bool = True) -> Iterator[list[int]]:
    """Within the block, the list collects this rank's SIGTERM and SIGUSR1. Blocks may nest."""
    if not heeded:
        yield []
        return
    nested = signal.getsignal(signal.SIGTERM) is _note
    if nested or threading.current_thread() is not threading.main_thread():
        yield _received
        return
    try:
        with _handled_by(_note), _watching_for_stop_file():
            yield _received
    finally:
        _received.clear()


def is_stop_requested() -> bool:
    """Whether the present block of `stop_requests` has collected one."""
    return bool(_received)


def stopping_at_once() -> AbstractContextManager[None]:
    """Within the block, but outside `stop_requests`, the two signals raise `Stopped`."""
    return _handled_by(_stop)


@contextmanager
def held_back() -> Iterator[None]:
    """Block the two signals until the block ends. A process started in it never gets them."""
    before = signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


@contextmanager
def _watching_for_stop_file() -> Iterator[None]:
    """Within the block, the stop file counts as SIGUSR1. Only rank 0 looks, to spare the disks."""
    name, ended = os.environ.get("KACANOV_FLUIDS_STOP_FILE"), threading.Event()
    if not name or MPI.COMM_WORLD.rank:
        yield
        return

    def watch() -> None:
        while not os.access(name, os.F_OK):
            if ended.wait(_LOOK_SECONDS):
                return
        _received.append(signal.SIGUSR1)

    (watcher := threading.Thread(target=watch)).start()
    try:
        yield
    finally:
        ended.set()
        watcher.join()


@contextmanager
def _handled_by(handler: Callable[[int, object], None]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in _SIGNALS}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)
