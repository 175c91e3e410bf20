"""The picture of a line: the flow along it, and the shear stress where it follows a wall."""

import numpy as np

from .page import Page
from .subjects import Profile

_PANEL, _GAP = (420, 260), 24
_LOGARITHMIC = 30  # from this ratio of the largest viscosity to the smallest
_MARGIN = 0.05  # of a curve's range, above and below it
_LEAST_SPREAD = 1e-4  # of a figure, so that round-off is not blown up to a curve


def draw_profile(profile: Profile) -> Page:
    """Draw a line's picture. A curve has a gap where the line is outside the fluid, or jumps."""
    gaps = np.flatnonzero(np.diff(profile.columns.get("piece", [0]))) + 1
    columns = {key: np.insert(values, gaps, np.nan) for key, values in profile.columns.items()}
    distance, names = columns["distance"], ["velocity", "pressure", "shear_rate", "viscosity"]
    on_a_wall = np.nan_to_num(columns["wall_shear_stress"]) > 0
    names[2:2] = ["wall_shear_stress"] * bool((on_a_wall[1:] & on_a_wall[:-1]).any())
    names += ["temperature"] * ("temperature" in columns)
    page = Page([profile.title], True, len(names), _PANEL, right=_GAP)
    for k, name in enumerate(names):
        axes = page.panel(0, k)
        curves = {key: values for key, values in columns.items() if key.startswith(name)}
        for key, values in curves.items():
            axes.plot(distance, values, label=key.removeprefix(name)[1:] or "magnitude")
        least, most = np.nanmin([*curves.values()]), np.nanmax([*curves.values()])
        if name == "viscosity" and most > _LOGARITHMIC * least:
            axes.set_yscale("log")
        else:
            margin = max(_MARGIN * (most - least), _LEAST_SPREAD * max(most, -least)) or 1
            axes.set_ylim(least - margin, most + margin)
        axes.set(xlim=(0, distance[-1]), xlabel="distance", ylabel=name.replace("_", " "))
        axes.grid()
        if len(curves) > 1:
            axes.legend()
    return page
