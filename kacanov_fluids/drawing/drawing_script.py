"""A script: load Matplotlib, then draw each (path, subject) that is pickled to its input.

Each picture is drawn in a fork, so they are drawn side by side, and a crash costs only one. For
each failure, a line "NAME: why" goes to the standard error.
"""

import gc
import os
import pickle
import signal
from collections.abc import Callable
from pathlib import Path

gc.disable()  # this process is too short-lived to gain from it
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("MPLBACKEND", None)  # a notebook's may not load here

from kacanov_fluids.drawing import subjects  # noqa: E402
from kacanov_fluids.drawing.boundary_picture import draw_boundaries  # noqa: E402
from kacanov_fluids.drawing.convergence_chart import draw_history  # noqa: E402
from kacanov_fluids.drawing.flow_picture import draw_flows  # noqa: E402
from kacanov_fluids.drawing.mesh_picture import draw_mesh  # noqa: E402
from kacanov_fluids.drawing.page import Page, warm_up  # noqa: E402
from kacanov_fluids.drawing.profile_chart import draw_profile  # noqa: E402

_DRAW: dict[type, Callable[..., Page]] = {
    subjects.Flows: draw_flows,
    subjects.Mesh: draw_mesh,
    subjects.History: draw_history,
    subjects.Boundaries: draw_boundaries,
    subjects.Profile: draw_profile,
}


def report(target: Path, failure: str) -> None:
    os.write(2, f"\n{target.name}: {' '.join(failure.split())}\n".encode(errors="replace"))


def draw_and_exit(target: Path, subject: subjects.Subject) -> None:
    try:
        _DRAW[type(subject)](subject).save(target)
    except Exception as error:
        report(target, f"{type(error).__name__}: {error}")
    os._exit(0)


def main() -> None:
    warm_up()
    forks, requests = {}, os.fdopen(0, "rb")
    while requests.peek(1):
        target, subject = pickle.load(requests)
        if not (fork := os.fork()):
            draw_and_exit(target, subject)
        forks[fork] = target
    for fork, target in forks.items():
        code = os.waitstatus_to_exitcode(os.waitpid(fork, 0)[1])
        if code == -signal.SIGKILL:
            report(target, "it was killed, as happens when memory runs out")
        elif code:
            report(target, f"it crashed (signal {-code})")
    os._exit(0)  # the solver is waiting, and there is nothing to clear up


if __name__ == "__main__":
    main()
