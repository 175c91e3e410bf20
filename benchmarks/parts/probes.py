"""Seconds for 1,000 probes in the 3D stirred box, on one rank."""

from processes import SOLVERS, median, report
from record import shown


def measure(flags):
    us = median(
        report(SOLVERS / "probing.py", flags.sizes[1], ranks=1, timeout=flags.timeout)
        for _ in range(flags.repeats or 1)
    )
    figures = {
        "seconds for 1,000 calls of probe": us["seconds"],
        "seconds for one call of sample after them": us["sample_seconds"],
    }
    return shown(figures) | {"us": us}
