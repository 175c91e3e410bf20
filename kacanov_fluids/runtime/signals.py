"""Turn the signals of a batch system into a request to stop after the step."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_received: list[int] = []
_SIGNALS = (signal.SIGTERM, signal.SIGUSR1)


def _note(number: int, _: object) -> None:
    _received.append(number)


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
    before = {number: signal.signal(number, _note) for number in _SIGNALS}
    try:
        yield _received
    finally:
        _received.clear()
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
