"""What a user must know of heat: that it was left out and matters, or what limits its figures."""

from collections.abc import Iterator

import numpy as np

from ..errors import percent
from ..iteration.snapshot import Snapshot
from ..runtime.arrays import TINY, dots
from ..runtime.collective import mean, total
from .answers import Answers
from .levels import Figures

_USUAL_BAR = 0.01  # of an answer that has none
_CAPPED, _FROZEN = 0.01, 0.5  # shares of the dissipation under the shift's cap that get warnings
_LARGEST = np.log(10)  # a linear estimate of a logarithm says little beyond this


def adiabatic_rise(now: Snapshot, answers: Answers) -> float | None:
    """The dissipation over the ρ c × throughput that enters; None without the data or that flow."""
    source, carried = now.model.source, 0.0
    if source.has_heat or source.density is None or source.heat_capacity is None:
        return None
    for inlet in (each.surface for each in answers.passage.inlets):
        inflow = -inlet.weights * dots(inlet.values(answers.flow.velocity), inlet.normals)
        carried += total(inlet.comm, inflow @ source.heat_per_degree(inlet))
    return float(answers.dissipation / carried) if carried > 0 else None


def heating_warnings(
    now: Snapshot, answers: Answers, rise: float | None, errors: Figures
) -> Iterator[str]:
    """A warning if this adiabatic `rise` would move the sought answer by more than its bar.

    The fluid as a whole warms by half the rise on average, but that by the walls, which bears the
    shear, warms by more. So the whole rise is taken.
    """
    law, points, state = now.materials.fluid, now.model.spaces.points, now.fluid_state
    if not (rise and law.follows_temperature):
        return
    power, key = points.weights * state.mu * state.rate**2, answers.sought()
    change = rise * mean(points.comm, power, law.softening(points, state.rate))  # of ln μ
    if key == "throughput":  # the stresses stay, and the rates make up for it
        change /= -max(mean(points.comm, power, state.flow_index), TINY)
    bar = errors[key] / answers.of_the_flow[key] if errors.get(key) is not None else _USUAL_BAR
    if (share := abs(np.expm1(min(change, _LARGEST)))) > abs(bar):
        size = "a factor of 10 or more" if abs(change) >= _LARGEST else f"roughly {percent(share)}"
        yield (
            f"Heat is left out, and here it matters: shear would warm the fluid by {rise:.2g}"
            f" degrees if no wall cooled it, and {'raise' if change > 0 else 'lower'} the"
            f" {key.replace('_', ' ')} by {size}, which its error bar does not cover. Give the"
            " fluid's conductivity and the inflow's temperature, and set [physics] heat = true, or"
            " heat=kf.Heat(…) in Python."
        )


def thermal_warnings(now: Snapshot, answers: Answers) -> Iterator[str]:
    """Those of a flow with heat."""
    if (thermal := answers.thermal) is None:
        return
    points, state = now.model.spaces.points, now.fluid_state
    power = points.weights * (state.mu * state.rate**2 + TINY)
    share = mean(points.comm, power, 1.0 * now.materials.fluid.meets_cap(points))
    if share > _FROZEN:
        yield (
            f"The fluid has frozen: {percent(share)} of the power shears fluid that is so cold that"
            " its shift is capped. These figures are the cap's, not the fluid's: read a slow creep"
            " as no flow, and a pressure as far too low. Check the walls' temperatures. A mesh"
            " that is far finer at the walls may yet find a state that flows."
        )
    elif share > _CAPPED:
        yield (
            f"About {percent(share)} of the power shears fluid that is so cold that its shift is"
            " capped, at a million times the hot fluid's. A stiffer solid would need more pressure,"
            " which the error bars leave out. Where a solid enters, a stretch of wall that slips"
            " lessens that."
        )
    if now.model.law.needs_kelvin and (coldest := thermal.extreme(-1)) < 0:
        yield (
            f"The temperature falls to {coldest:.3g} K, as a heat_flux takes out more than the"
            " fluid can give. A heat_flux is per area, and positive into the fluid."
        )
    if names := [
        repr(n) for n, group in answers.groups.items() if thermal.is_endless(group.facets)
    ]:
        yield (
            f"The given temperature jumps between {' and '.join(names)}. Their heat flows grow"
            " without limit as the mesh is refined, and have no error bars. Give one of them a"
            " heat_transfer, or let the temperature change over some length."
        )
