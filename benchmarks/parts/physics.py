"""Time and memory with more physics ÷ without, on one mesh of a bent duct in 3D, on one core."""

from processes import SOLVERS, median, report
from record import shown

PHYSICS = ("inertia", "heat")  # the keys of OPTIONS in solvers/bend.py


def measure(flags):
    def timed(physics):
        command = SOLVERS / "bend.py", 3, flags.size.bend, physics
        repeats = range(flags.repeats or 1)
        return median(report(*command, ranks=1, timeout=flags.timeout) for _ in repeats)

    runs = {physics: timed(physics) for physics in ("plain", *PHYSICS)}
    figures = {
        f"with {physics} ÷ without: {name}": runs[physics][key] / runs["plain"][key]
        for physics in PHYSICS
        for name, key in (("time", "seconds"), ("memory", "bytes"))
    }
    return shown({"unknowns": runs["plain"]["unknowns"]} | figures) | {"runs": runs}
