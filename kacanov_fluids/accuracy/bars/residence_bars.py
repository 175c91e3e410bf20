"""The bars of residence times and damage: the transport's error, and what the flow's adds.

A time is a volume over a flow, so it has the relative error of its outlet's flow. The dissipation's
stands for that of the walls and of the profile. Damage is a power of the stress, and mostly made in
a few cells, so their own errors count too.
"""

from typing import Any

import numpy as np

from ...results.levels import Figures
from ...results.residence import Residence
from ...runtime.collective import total
from .error_bars import ErrorBars

_UNCANCELLED = 0.25  # of the stress's errors in the cells, which have both signs


def residence_bars(found: Residence, bars: ErrorBars) -> dict[str, dict[str, Any]]:
    """In the shape of its `figures`. All ranks call this together."""

    def relative(*path: str) -> float:
        (figure,) = (each for each in bars.figures if each.path == path)
        return float(np.asarray(bars.bar(figure))) / figure.size

    errors = {name: dict(each) for name, each in found.errors.items()}
    for name, figures in found.figures.items():
        flow = ("boundaries", name, "flow_rate") if len(errors) > 1 else ("throughput",)
        share, own = relative(*flow) + relative("dissipation"), errors[name]
        if times := figures.get("residence_time"):
            own["residence_time"] = Figures(
                {key: own["residence_time"][key] + share * times[key] for key in times}
            )
        if found.harm is not None:
            comm = bars.now.model.comm
            stress = _UNCANCELLED * total(comm, found.harm @ bars.nearby.share_of_stress)
            own["damage"] += (share * total(comm, found.harm.sum()) + share + stress) * figures[
                "damage"
            ]
    return errors
