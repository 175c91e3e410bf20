"""The picture of a line: the velocity, the pressure, the shear rate and the viscosity along it."""

import numpy as np

from .page import Page
from .subjects import Profile
from .ticks import even_ticks, log_ticks

_PANEL, _GAP = (420, 260), 14
_LOGARITHMIC = 30  # from this ratio of the largest viscosity to the smallest
_MARGIN = 0.05  # of a curve's range, above and below it
_LEAST_SPREAD = 1e-4  # of a figure, so that round-off is not blown up to a curve


def draw_profile(profile: Profile) -> Page:
    """Draw a line's picture. A curve has a gap where the line is outside the fluid."""
    page, columns = Page([profile.title, ""], True, 2, _PANEL, False, _GAP), profile.columns
    distance = columns["distance"]
    for k, name in enumerate(("velocity", "pressure", "shear_rate", "viscosity")):
        axes = page.graph(*divmod(k, 2))
        curves = {key: values for key, values in columns.items() if key.startswith(name)}
        for key, values in curves.items():
            axes.plot(distance, values, label=key.removeprefix("velocity_"))
        least, most = np.nanmin([*curves.values()]), np.nanmax([*curves.values()])
        if name == "viscosity" and most > _LOGARITHMIC * least:
            axes.set_yscale("log")
            axes.set_yticks(*log_ticks(*axes.get_ylim(), _PANEL[1], upright=True))
        else:
            margin = max(_MARGIN * (most - least), _LEAST_SPREAD * max(most, -least)) or 1
            axes.set_ylim(least - margin, most + margin)
            axes.set_yticks(*even_ticks(*axes.get_ylim(), _PANEL[1], upright=True))
        axes.set(xlim=(0, distance[-1]), xlabel="distance", ylabel=name.replace("_", " "))
        axes.set_xticks(*even_ticks(0, distance[-1], _PANEL[0], upright=False))
        axes.minorticks_off()
        axes.grid(alpha=0.3)
        if len(curves) > 1:
            axes.legend()
    return page
