"""The cost of estimating the mesh's error, as a share of the solve, on the stirred box."""

from processes import SOLVERS, report
from record import shown


def measure(flags):
    results = {}
    for dim, n in enumerate(flags.sizes, 2):
        script, repeats = SOLVERS / "estimating.py", flags.repeats or 3
        us = report(script, dim, n, repeats, ranks=flags.ranks, timeout=flags.timeout)
        results |= shown({f"estimate ÷ solve, {dim}D, n = {n}": us["share"]}) | {f"{dim}D": us}
    return results
