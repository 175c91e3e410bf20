"""How the time on the stirred box grows with its size, and falls with the ranks."""

import statistics

from processes import stirred_box
from record import shown


def scale(dim, n, flags):
    """Ratios are medians over rounds, as a machine's speed drifts from one minute to the next."""
    other = n // 4 if dim == 2 else 2 * n  # a factor of 16 or 8 in the cells
    rounds = []
    for _ in range(flags.repeats or 1):
        alone, us, resized = (
            stirred_box(dim, size, ranks, flags)
            for size, ranks in ((n, 1), (n, flags.ranks), (other, flags.ranks))
        )
        small, large = sorted([us, resized], key=lambda run: run["unknowns"])
        growth = large["seconds"] / large["unknowns"] / (small["seconds"] / small["unknowns"])
        rounds.append((growth, large["seconds"], alone["seconds"] / us["seconds"]))
    growth, seconds, speed_up = map(statistics.median, zip(*rounds, strict=True))
    figures = {
        f"time per unknown, {large['unknowns']:,} ÷ {small['unknowns']:,} unknowns": growth,
        "seconds of the larger": seconds,
        "peak kB per unknown of the larger": large["bytes"] / large["unknowns"] / 1000,
        f"speed on {flags.ranks} ranks ÷ on 1": speed_up,
        "linear solves at r = 1.1": stirred_box(dim, n, flags.ranks, flags, r=1.1)["steps"],
    }
    print(f"  {dim}D")
    return shown(figures)


def measure(flags):
    return {f"{dim}D": scale(dim, n, flags) for dim, n in enumerate(flags.sizes, 2)}
