"""A script: load the libraries, then draw each (path, subject) that is pickled to its input.

Each picture is drawn in a fork, so they are drawn side by side, and a crash costs only one. Its
report goes to the standard error, as a line of JSON.
"""

import functools
import gc
import io
import json
import os
import pickle
import resource
import signal
from collections.abc import Callable
from pathlib import Path

gc.disable()  # this process is too short-lived to gain from it
os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("MPLBACKEND", None)  # a notebook's may not load here
os.environ.pop("DISPLAY", None)  # one that is forwarded over SSH is slow, or does not work at all
# A program with another version of Mesa would shorten the cache's index, and so crash this one.
os.environ["MESA_SHADER_CACHE_DISABLE"] = "true"

import pyvista as pv  # noqa: E402

from kacanov_fluids.drawing import subjects  # noqa: E402
from kacanov_fluids.drawing.age_picture import draw_ages  # noqa: E402
from kacanov_fluids.drawing.boundary_picture import draw_boundaries  # noqa: E402
from kacanov_fluids.drawing.convergence_chart import draw_history  # noqa: E402
from kacanov_fluids.drawing.curves_chart import draw_curves  # noqa: E402
from kacanov_fluids.drawing.flow_picture import draw_flows  # noqa: E402
from kacanov_fluids.drawing.mesh_picture import draw_mesh  # noqa: E402
from kacanov_fluids.drawing.page import Page  # noqa: E402
from kacanov_fluids.drawing.profile_chart import draw_profile  # noqa: E402
from kacanov_fluids.drawing.scene import Scene  # noqa: E402
from kacanov_fluids.drawing.sensitivity_picture import draw_sensitivities  # noqa: E402

_DRAW: dict[type, Callable[..., Page]] = {
    subjects.Flows: draw_flows,
    subjects.Mesh: draw_mesh,
    subjects.Sensitivities: draw_sensitivities,
    subjects.Ages: draw_ages,
    subjects.History: draw_history,
    subjects.Boundaries: draw_boundaries,
    subjects.Profile: draw_profile,
    subjects.Curves: draw_curves,
}


def report(target: Path, **findings: object) -> None:
    os.write(2, f"\n{json.dumps({'picture': str(target)} | findings)}\n".encode())


def forked(work: Callable[[], object]) -> int:
    """Start the work in a fork, which exits with 0 if it returns something true."""
    if not (fork := os.fork()):
        try:
            os._exit(not work())
        finally:
            os._exit(1)
    return fork


def exit_code(fork: int) -> int:
    return os.waitstatus_to_exitcode(os.waitpid(fork, 0)[1])


@functools.cache
def has_opengl() -> bool:
    """Try to render, in a fork, since VTK crashes if it cannot."""
    black = Scene((4, 4)).add(pv.Sphere(radius=9), color="black")
    return exit_code(forked(lambda: not black.image().any())) == 0


def is_3d(subject: subjects.Subject) -> bool:
    match subject:
        case (
            subjects.Flows(grids=[grid, *_])
            | subjects.Mesh(grid=grid)
            | subjects.Sensitivities(grid=grid)
            | subjects.Ages(grid=grid)
        ):
            return grid.dim == 3
    return isinstance(subject, subjects.Boundaries) and subject.corners.shape[2] == 3


def draw(target: Path, subject: subjects.Subject) -> bool:
    try:
        report(target, letters="".join(_DRAW[type(subject)](subject).save(target))[:100])
    except Exception as error:
        report(target, failure=" ".join(f"{type(error).__name__}: {error}".split())[:500])
    return True


def main() -> None:
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # a crash leaves no file behind
    # While the solver works, load what Matplotlib leaves to its first drawing.
    page = Page(["0"], True, 1, (10, 10))
    page.panel(0, 0).set_yscale("log")
    page.save(io.BytesIO())
    forks, requests = {}, os.fdopen(0, "rb")
    while requests.peek(1):
        target, subject = pickle.load(requests)
        if is_3d(subject) and not has_opengl():
            report(target, needs_opengl=True)
        else:
            forks[forked(functools.partial(draw, target, subject))] = target
    for fork, target in forks.items():
        if (code := exit_code(fork)) == -signal.SIGKILL:
            report(target, failure="it was killed, as happens when memory runs out")
        elif code:
            report(target, failure=f"it crashed (signal {-code})")
    os._exit(0)  # the solver is waiting, and there is nothing to clear up


if __name__ == "__main__":
    main()
