"""Flows with known answers, each on a coarse mesh.

`FLOWS[name]` is `(make, uncertainty)`. `make()` returns a problem and its true figures, by their
paths in summary.json. The further path `probes.NAME.at` holds a probe's point. `uncertainty` is the
relative one of a published figure, and 0 where all come from closed forms or from quadrature.
`ACCURACIES[name]` are the three accuracies at which the flow is checked.

The figures are those of the ideal law, with no cut-off. Only `slipping_taper` takes its truth from
the package.
"""

from . import (
    channels,
    circuits,
    corners,
    ducts,
    films,
    heated,
    inertial,
    manufactured,
    openings,
    pipes,
    published,
    radial,
    rings,
    scraping,
    solids,
    swirl,
    uneven,
)
from .listing import ACCURACIES, FLOWS

__all__ = [
    "ACCURACIES",
    "FLOWS",
    "channels",
    "circuits",
    "corners",
    "ducts",
    "films",
    "heated",
    "inertial",
    "manufactured",
    "openings",
    "pipes",
    "published",
    "radial",
    "rings",
    "scraping",
    "solids",
    "swirl",
    "uneven",
]
