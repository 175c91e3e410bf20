"""The time and the memory that reading takes, for a file ten times as large ÷ a usual one."""

import tempfile
from pathlib import Path

from processes import SOLVERS, python, report, run
from record import shown

_SCRIPT, _LARGER = SOLVERS / "reading.py", 10


def measure(flags):
    runs, figures = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        for times in (1, _LARGER):
            run([*python(), _SCRIPT, folder, times * flags.size.cells_to_read], flags.timeout)
            for path in sorted(Path(folder).glob("pipe.*")):
                if path.suffix != ".h5":  # the XDMF file's data
                    each = report(_SCRIPT, path, ranks=1, timeout=flags.timeout)
                    runs.setdefault(path.suffix, []).append(each)
    for suffix, (usual, large) in runs.items():
        figures[f"{suffix}, seconds of the larger"] = large["seconds"]
        for key in ("seconds", "bytes"):
            figures[f"{suffix}, {key}, larger ÷ usual"] = large[key] / usual[key]
    return shown(figures) | {"runs": runs}
