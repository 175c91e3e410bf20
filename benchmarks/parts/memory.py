"""Peak memory per unknown, summed over the ranks, on the large stirred box in 3D."""

from processes import stirred_box
from record import shown


def measure(flags):
    us = stirred_box(3, n := 2 * flags.sizes[1], flags.ranks, flags)
    each = us["bytes"] / us["unknowns"] / 1000
    return shown({f"peak kB per unknown, n = {n}": each}) | {"us": us}
