"""Turn the signals of a batch system into a request to stop after the step, or at once."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

_received: list[int] = []
_SIGNALS = (signal.SIGTERM, signal.SIGUSR1)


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
        with _handled_by(_note):
            yield _received
    finally:
        _received.clear()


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
def _handled_by(handler: Callable[[int, object], None]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in _SIGNALS}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, signal.SIG_DFL if earlier is None else earlier)
