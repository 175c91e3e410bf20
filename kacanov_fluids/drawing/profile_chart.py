"""The picture of a line: the velocity, the pressure, the shear rate and the viscosity along it."""

import numpy as np

from .page import Page
from .subjects import Profile

_PANEL, _GAP = (420, 260), 24
_LOGARITHMIC = 30  # from this ratio of the largest viscosity to the smallest
_MARGIN = 0.05  # of a curve's range, above and below it
_LEAST_SPREAD = 1e-4  # of a figure, so that round-off is not blown up to a curve


def draw_profile(profile: Profile) -> Page:
    """Draw a line's picture. A curve has a gap where the line is outside the fluid."""
    page, columns = Page([profile.title, ""], True, 2, _PANEL, right=_GAP), profile.columns
    distance = columns["distance"]
    for k, name in enumerate(("velocity", "pressure", "shear_rate", "viscosity")):
        axes = page.panel(*divmod(k, 2))
        curves = {key: values for key, values in columns.items() if key.startswith(name)}
        for key, values in curves.items():
            axes.plot(distance, values, label=key.removeprefix("velocity_"))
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
