"""The figures of the temperature, and the derivatives of the smooth ones."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ..iteration.snapshot import Snapshot
from ..problems.goal import Goal
from ..problems.heat import thermal_data
from ..problems.model import Model
from ..runtime.arrays import Array
from ..runtime.collective import largest, total
from ..sampling.peaks import peaks
from ..transport.heat_balance import Temperatures

if TYPE_CHECKING:
    from .boundaries import Group

_NET = 1e-3  # of the gross flow, above which the net flow of several boundaries makes an opening
_RESOLVED = 1e-9  # of the temperature: a smaller range is round-off


class Thermal:
    """What one solution's temperatures tell. All ranks call its methods together.

    A `sign` is 1 for the highest temperature and -1 for the lowest. `facets` has a truth value for
    each of the model's skin.
    """

    def __init__(self, model: Model, found: Temperatures) -> None:
        self.found, self._model, self._skin, self._comm = found, model, model.skin, model.comm
        self.smooth_cells = np.flatnonzero(~found.jumps.any(axis=1)).astype(np.int32)
        self.peaks = {
            sign: peaks(found.field, lambda T, sign=sign: sign * T[:, 0], self.smooth_cells)  # type: ignore[misc]
            for sign in (1, -1)
        }

    def extreme(self, sign: int, doubt: Array | float = 0) -> float:
        """The extreme, if each of the `smooth_cells` went further by its `doubt`.

        A polynomial overshoots at a jump, so the cells there are left out. Nor can the fluid be
        hotter or colder than all given temperatures, unless something heats or cools it.
        """
        given, source = self.found.conditions, self._model.source
        held = given.at_nodes(self.found.field.function_space)[given.held]
        peak = largest(self._comm, np.append(self.peaks[sign] + doubt, sign * held))
        if sign > 0:
            return peak if given.warms or source.viscous_heating else min(peak, given.hottest)
        return -peak if given.cools else max(-peak, given.coldest)

    @cached_property
    def span(self) -> float:
        """The range of the temperatures."""
        hottest, coldest = self.extreme(1), self.extreme(-1)
        return max(hottest - coldest, _RESOLVED * abs(hottest))

    def heat_flow(self, facets: Array) -> float:
        """The heat that is conducted out."""
        return float(total(self._comm, self.found.conducted @ facets))

    def is_endless(self, facets: Array) -> bool:
        """Whether that has no limit."""
        return bool(total(self._comm, 1.0 * self.found.is_endless @ facets))

    def lacks_a_bar(self, facets: Array) -> bool:
        """Whether it is endless, or crosses a period, for which there is no adjoint."""
        periodic = facets & self._model.on_skin(lambda each: each.role.is_periodic)
        return self.is_endless(facets) or bool(total(self._comm, periodic.sum()))

    def mean_temperature(self, facets: Array) -> float:
        """The mean by the flow on an opening, by the area elsewhere, and by length on the axis."""
        level = self.found.conditions.hottest
        return level + float(
            total(self._comm, self.shares(facets)[0] @ (self.found.on_skin - level))
        )

    def shares(self, facets: Array) -> tuple[Array, float]:
        """The weights of that mean at the skin's points, and the flow out, or 0 for no opening."""
        skin, own = self._skin, facets.repeat(self._skin.reference.shape[1])
        flows = own * skin.weights * self.found.crossing
        areas = own * skin.weights * ~self._model.on_skin(lambda each: each.role.is_axis, True)
        choices = np.array([flows, np.abs(flows), areas, own * skin.plain_weights])
        net, gross, area, length = total(self._comm, choices.sum(axis=1))
        if abs(net) > _NET * gross:
            return flows / net, net
        return areas / area if area else choices[-1] / length, 0.0

    def given(self) -> set[tuple[str, ...]]:
        """The paths of the figures that the conditions fix."""
        given = set[tuple[str, ...]]()
        for boundary in self._model.boundaries:
            data, facets = thermal_data(boundary), self._model.part_of_skin(boundary)
            is_credited = total(self._comm, 1.0 * self.found.credits.givers @ facets) > 0
            if is_credited or not (data.keys() - {"heat_flux"} or boundary.role.is_periodic):
                given.add(("boundaries", boundary.name, "heat_flow"))
            if np.isscalar(data.get("temperature")):
                given.add(("boundaries", boundary.name, "mean_temperature"))
        return given


def mean_temperature(now: Snapshot, group: "Group", weights: Array) -> Goal:
    """Its derivative, by the temperature where that is not given, and by the flow's profile."""
    skin, thermal = now.model.skin, group.thermal
    assert thermal is not None
    (shares, outflow), found = thermal.shares(group.facets), thermal.found
    is_free = ~found.conditions.held.repeat(skin.reference.shape[1])
    excess = (shares != 0) * (found.on_skin - thermal.mean_temperature(group.facets))
    push = skin.normals * (excess / (outflow or np.inf))[:, None]
    load = skin.against(now.model.spaces.velocities, push).ravel()
    return Goal(load, skin_load=shares * is_free) * weights.item()


def heat_flow(now: Snapshot, group: "Group", weights: Array) -> Goal:
    """Its derivative: by the heat transfer, and by the residual where the temperature is given."""
    assert group.thermal is not None
    skin, found = now.model.skin, group.thermal.found
    facets = found.credits.traced_back(1.0 * group.facets)
    given, per_facet = found.conditions, skin.reference.shape[1]
    carried = now.model.source.heat_per_degree(skin) * found.crossing * given.held.repeat(per_facet)
    transfer = skin.weights * (given.coefficient + carried) * facets.repeat(per_facet)
    return Goal(skin_load=transfer, skin_values=facets) * weights.item()
