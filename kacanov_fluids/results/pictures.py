"""Have the two pictures drawn. A failure costs only its picture."""

import json
from collections.abc import Mapping
from pathlib import Path

from mpi4py import MPI

from ..runtime.isolated import run_script
from ..runtime.warning import warn
from .flow import Flow

# Each picture's script, and what to do without the picture.
PICTURES = {
    "flow.png": (
        "flow_script.py",
        "VTK needs OpenGL, which on Debian the package libosmesa6 gives without a display."
        " fields.vtu opens in ParaView on any machine.",
    ),
    "convergence.png": ("convergence_script.py", "Its numbers are in history.csv."),
}


def draw(folder: Path, flows: Mapping[str, Flow], method: str) -> list[str]:
    """On one rank, from history.csv and the .vtu files of `flows`, which lie in the folder.

    Returns the warnings that it gave: one for each picture that is missing.
    """
    warnings: list[str] = []
    first = next(iter(flows.values()))
    request = {
        "flows": {name: str(flow.law) for name, flow in flows.items()},
        "axisymmetric": first.model.forms.kind.axisymmetric,
        "converged": first.converged,
        "method": method,
    }
    for name, (script, hint) in PICTURES.items():
        target = folder / name
        if failure := run_script(Path(__file__).with_name(script), target, json.dumps(request)):
            target.unlink(missing_ok=True)
            message = f"There is no {name}, as drawing failed: {failure}. {hint}"
            warn(MPI.COMM_SELF, message, warnings)
    return warnings
