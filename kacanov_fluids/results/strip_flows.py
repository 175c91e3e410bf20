"""How evenly the fluid passes an opening: the flow through each of its strips."""

import numpy as np
import scipy.sparse

from ..drawing.subjects import Curves
from ..errors import percent
from ..problems.strips import Strips
from ..runtime.arrays import TINY, Array, Sparse, dots
from ..runtime.collective import total
from ..sampling.slices import Slices
from ..sampling.surface import Surface
from .flow import Flow

_EMPTY = 1e-10  # of the area: a smaller strip lies between two holes
_THIN = 1e-6  # of the opening's width: a strip that stands for a line
_NO_NET_FLOW = 1e-3  # of the sum of the strips' flows in either direction


class StripFlows:
    """The strips of one opening, with this flow. All ranks make it together.

    Attributes:
        edges: Their positions along the strips' direction, (strips + 1,).
        shares: The factors on the weights of the `surface` that leave a strip: [strip, point].
        areas: One for each strip, as are the `flow_rates`, which are positive outwards.
        speeds: Each strip's mean speed ÷ the opening's. It is NaN for a strip without area.
        imbalance: The root mean square of `speeds` - 1, by area. None without a net flow.
    """

    def __init__(self, flow: Flow, surface: Surface, strips: Strips) -> None:
        self.along = strips.along
        self._slices = slices = Slices(surface, strips.along, flow.model.spaces.degree)
        self.surface = surface = slices.surface
        self._space = flow.model.spaces.velocities
        self.edges = np.linspace(*slices.extent(), strips.count + 1)
        rows, before = [], np.zeros(len(surface))
        for edge in self.edges[1:]:  # the last strip takes all that is left
            below = slices.below(edge if edge < self.edges[-1] else np.inf)
            rows.append(scipy.sparse.csr_array([below - before]))
            before = below
        self.shares = scipy.sparse.vstack(rows)
        outward = dots(surface.values(flow.velocity), surface.normals)
        sums = [self.shares @ (surface.weights * density) for density in (1, outward)]
        self.areas, self.flow_rates = total(surface.comm, sums)

        net, area = self.flow_rates.sum(), self.areas.sum()
        passes = abs(net) > _NO_NET_FLOW * np.abs(self.flow_rates).sum()
        fair = np.where(passes & (self.areas > _EMPTY * area), net * self.areas / area, np.nan)
        self.speeds = self.flow_rates / fair
        squares = np.nansum(self.areas / area * (self.speeds - 1) ** 2)
        self.imbalance = float(squares**0.5) if passes else None

    def load(self, weights: Array) -> Array:
        """The derivative of `weights` · `flow_rates` by the nodal velocities, unassembled."""
        traction = (self.shares.T @ weights)[:, None] * self.surface.normals
        return self.surface.against(self._space, traction).ravel()

    def lines(self) -> Sparse:
        """The like factors for the integral along each line between two strips."""
        step, below = _THIN * (self.edges[-1] - self.edges[0]), np.zeros(len(self.surface))
        rows = [scipy.sparse.csr_array((0, len(self.surface)))]
        for k, edge in enumerate(self.edges[1:-1]):
            below += self.shares[[k]].toarray()[0]
            rows.append(scipy.sparse.csr_array([self._slices.below(edge + step) - below]) / step)
        return scipy.sparse.vstack(rows)

    def imbalance_slopes(self) -> Array:
        """The derivative of `imbalance` by each strip's flow."""
        assert self.imbalance is not None
        excess = np.nan_to_num(self.speeds - 1 - self.imbalance**2)
        return np.asarray(excess / (self.imbalance + TINY) / self.flow_rates.sum())

    def table(self, errors: tuple[float, ...] | None) -> dict[str, Array]:
        """The columns of the opening's CSV file, given the bars of the flow rates."""
        return {
            "position": (self.edges[:-1] + self.edges[1:]) / 2,
            "from": self.edges[:-1],
            "to": self.edges[1:],
            "area": self.areas,
            "flow_rate": self.flow_rates,
            "flow_rate_error": np.array(errors or np.nan * self.areas),
            "relative_speed": self.speeds,
        }

    def chart(self, name: str, errors: tuple[float, ...] | None) -> Curves:
        """The picture of that table."""
        table = self.table(errors)
        bars = table["flow_rate_error"]
        title = f"{name}: {len(self.areas)} strips"
        title += "" if self.imbalance is None else f"; imbalance {percent(self.imbalance)}"
        curves = {"flow rate out": (self.flow_rates, bars)}
        if self.imbalance is not None:
            relative = bars * np.abs(self.speeds) / (np.abs(self.flow_rates) + TINY)
            curves["mean speed ÷ the opening's"] = self.speeds, relative
        return Curves(title, "position", table["position"], curves)
