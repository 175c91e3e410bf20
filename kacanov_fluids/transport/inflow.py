"""Where a flow enters and leaves, and so where what it carries must be given."""

import numpy as np
from dolfinx import fem

from ..problems.model import Model
from ..problems.walls import GRAZING
from ..runtime.arrays import dots, lengths
from ..runtime.collective import largest, total

# A net flow counts from this share of what sweeps along a boundary, and of the top speed.
_OF_THE_SWEPT, _OF_THE_FASTEST = 1e-3, 1e-6


class Crossing:
    """The flow through the model's skin. All ranks make this together.

    Attributes:
        speeds: u·n at the skin's points, on the boundaries that have a net flow; else 0.
        inlets: Whether each facet is on a boundary with a net flow in.
        entered: Those boundaries, and any by which about as much enters as leaves.
    """

    def __init__(self, model: Model, velocity: fem.Function) -> None:
        skin, values = model.skin, model.skin.values(velocity)
        through, fastest = dots(values, skin.normals), largest(skin.comm, np.abs(velocity.x.array))
        densities = np.array([through, np.maximum(-through, 0), lengths(values), 1 + 0 * through])
        nets, self.entered = {}, []
        for boundary in (b for b in model.boundaries if not (b.role.slides or b.role.rests)):
            weights = skin.weights * model.part_of_skin(boundary, at_points=True)
            net, inflow, swept, area = total(skin.comm, densities @ weights)
            noise = _OF_THE_FASTEST * fastest * area
            nets[boundary.name] = net = net * (abs(net) > _OF_THE_SWEPT * swept + noise)
            if net < 0 or inflow > max(net, GRAZING * swept + noise / _OF_THE_SWEPT):
                self.entered.append(boundary)
        self.speeds = through * model.on_skin(lambda b: bool(nets.get(b.name)), at_points=True)
        self.inlets = model.on_skin(lambda b: nets.get(b.name, 0) < 0)
