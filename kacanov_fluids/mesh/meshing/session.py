"""Start Gmsh, and turn what it complains of into errors and warnings."""

import re
import resource
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, listing
from ...runtime.arrays import diagonal
from ..formats.contents import Request

try:
    import gmsh
except (ImportError, OSError) as error:
    if "failed to map segment" in str(error):
        raise MemoryError from error
    raise InputError(
        f"Gmsh cannot be loaded ({error}). Install the Python package gmsh and its system"
        " libraries (libglu1-mesa, libxcursor1, libxft2, libxinerama1), or use an XDMF mesh."
    ) from error

model: Any = gmsh.model
MEND_FILE = "Mend the file, or save it again"
MEND_GEOMETRY = "Try another size, or mend the geometry there"
_LISTED = 5  # complaints of one kind that the user is shown
_NEARLY_ALL = 0.9  # of a limit on memory
# Gmsh itself goes on after an option that it has dropped, or never had.
_UNKNOWN_OPTION = re.compile(r"Unknown (?:\w+ )?option")


def start() -> None:
    """Begin with an empty model and Gmsh's defaults, whatever the user's own settings are."""
    if gmsh.isInitialized():
        gmsh.finalize()
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.AbortOnError", 0)


def model_diagonal() -> float:
    """The diagonal of the box around the model."""
    box = model.getBoundingBox(-1, -1)
    return diagonal(np.reshape(box, (2, 3)))


def set_options(**mesh_options: float) -> None:
    """Set `Mesh.NAME` for each keyword."""
    for name, value in mesh_options.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)


@contextmanager
def checked(request: Request, failure: str, mend: str) -> Iterator[list[str]]:
    """Raise `InputError` if Gmsh reports an error within the block.

    The message is "FILE `failure`. Gmsh says: ... `mend`." The list that the block is given
    receives the warnings when the block ends.
    """
    warnings, raised = list[str](), list[Exception]()
    gmsh.logger.start()
    try:
        yield warnings
    except Exception as error:
        raised.append(error)
    log = [" ".join(line.split()) for line in gmsh.logger.get()]
    gmsh.logger.stop()
    errors = [_cause(line) for line in log if line.startswith("Error")]
    unknown = [*dict.fromkeys(line for line in errors if _UNKNOWN_OPTION.search(line))]
    fatal = [line for line in errors if line not in unknown]
    # Gmsh raises no narrower class than Exception. Any other may only follow from its errors.
    for other in (error for error in raised if type(error) is not Exception):
        if not fatal or isinstance(other, InputError | MemoryError):
            raise other
    if fatal := fatal + list(map(str, raised)):
        if _has_met_memory_limit():
            raise MemoryError
        raise InputError(f"{request.name} {failure}. Gmsh says: {fatal[0]:.400}. {mend}.")
    warnings += [
        f"Gmsh passes over a setting in {request.name}: {line:.200}. The mesh may differ from the"
        " one that was meant. Look up that option's present name, or remove it."
        for line in unknown[:_LISTED]
    ]
    warnings += _warnings_of_missing_entities(request, log)


def _has_met_memory_limit() -> bool:
    """Whether this process has come near the memory that it may use. Gmsh does not tell."""
    limit, status = resource.getrlimit(resource.RLIMIT_AS)[0], Path("/proc/self/status")
    peak = re.search(r"VmPeak:\s*(\d+) kB", status.read_text() if status.exists() else "")
    return peak is not None and 0 < _NEARLY_ALL * limit < 1024 * int(peak[1])


def _cause(line: str) -> str:
    """An error in Gmsh's log, without its prefix and without the folders of our own copies."""
    return re.sub(r"'[^']*/", "'", line[len("Error: ") :])


def _warnings_of_missing_entities(request: Request, log: list[str]) -> list[str]:
    skipped = [line.partition("Skipping unknown ")[2] for line in log]
    if not (missing := [*dict.fromkeys(entity for entity in skipped if " in physical " in entity)]):
        return []
    return [
        f"The groups of {request.name} name entities that do not exist, which Gmsh leaves out:"
        f" {listing(missing, _LISTED)}. Mend their numbers, which Boolean operations may change."
    ]
