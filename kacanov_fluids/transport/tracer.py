"""A tracer that enters with the fluid, and sums what it meets on its way: time, or stress.

The age solves u·∇a = 1. That has no solution in a closed eddy, and a discrete eddy leaks a vast age
into the stream. So the tracer decays in eddies, at a rate r, and what is left of it carries the
sum:

    u·∇c + r c = 0,    u·∇(c a) + r c a = c,    with c = 1 and a = 0 where fluid enters.

The quotient is the age, whatever r is. Where most of the tracer is gone, the fluid is trapped.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from dolfinx import fem

from ..linear.options import Options
from ..problems.model import Model
from ..runtime.arrays import TINY, Array, dots, lengths
from ..runtime.collective import extent, mean, total
from ..sampling.nodes import with_values
from .equation import Terms
from .solver import Transport

TRAPPED = 0.5  # of the tracer: fluid that has less is not renewed
# Rates of decay. The first is for each radian that the fluid turns while it runs backwards, so that
# it survives one loop. The others are per turnover time, which is volume ÷ flow.
_TURNING, _BACKWARDS, _AT_REST, _ANYWHERE = 0.2, 0.2, 10, 1e-3
_CREEP = 1e-3  # of the mean speed: a slower plug moves only by the cut-off
_LEVEL = 1e-6  # a decay that fixes the potential's constant
_RTOL = 1e-5


class Tracer:
    """That of one flow. All ranks call together.

    `crossing` is u·n at the points of the model's skin, and 0 on walls. `in_plug` has a truth value
    for each owned cell.

    Attributes:
        points: The quadrature points of its terms.
        runs_backwards: Whether the fluid there moves against the potential flow. As the potential
            returns to its value, every closed streamline has such points.
    """

    def __init__(
        self,
        model: Model,
        velocity: fem.Function,
        crossing: Array,
        in_plug: Array,
        options: Options,
    ) -> None:
        self._model, self._velocity, self._options = model, velocity, options
        self._entering, dim = np.maximum(-crossing, 0), model.mesh.topology.dim
        self._held = np.zeros(len(model.skin.facets), bool)
        self.points = points = model.spaces.points_for_carrying
        u = points.values(velocity)[:, :dim]  # a swirl carries nothing across the section
        self.runs_backwards = dots(u, points.gradients(self._potential(crossing))[:, 0]) < 0
        inflow, volume = total(
            model.comm, [model.skin.weights @ self._entering, points.weights.sum()]
        )
        speeds = lengths(u)
        rests = speeds < _CREEP * mean(model.comm, points.weights, speeds)
        rests &= in_plug.repeat(len(points.rule[1]))
        self._decay = (
            (_ANYWHERE + _BACKWARDS * self.runs_backwards + _AT_REST * rests) * inflow / volume
        )
        turning, self._compression = self._in_eddies(u / (speeds[:, None] + TINY))
        self._decay += _TURNING * turning

    def carried(self, degree: int, sources: Sequence[Array | float]) -> list[fem.Function]:
        """In elements of this degree: c, and c times the sum along the path of each source."""
        return self._solved(degree, self._decay, sources)

    def faded(self, degree: int, time: float) -> fem.Function:
        """exp(-a / time). As it is 0 on a wall, it gives ages near `time` far better than a."""
        return self._solved(degree, 1 / time, ())[0]

    def _solved(
        self, degree: int, decay: Array | float, sources: Sequence[Array | float]
    ) -> list[fem.Function]:
        field = fem.Function(space := self._model.spaces.lagrange(degree))
        transport = Transport(self._model, space, self._held, self._options, self.points, False)
        terms = Terms(self._velocity, decay=decay + self._compression)
        transport.assemble(terms, self._entering, self._entering)
        found = [with_values(field, transport.solve(field.x.array + 1, _RTOL))]
        for source in sources:
            transport.feed(
                replace(terms, source=source * self.points.values(found[0])[:, 0].clip(0))
            )
            found.append(with_values(field, transport.solve(field.x.array, _RTOL)))
        transport.release()
        return found

    def _potential(self, crossing: Array) -> fem.Function:
        """That of the flow without vorticity which has the same `crossing`."""
        model = self._model
        field = fem.Function(space := model.spaces.lagrange(1))
        low, high = extent(model.comm, model.mesh.geometry.x)
        transport, decay = (
            Transport(model, space, self._held, self._options),
            _LEVEL / sum((high - low) ** 2),
        )
        transport.assemble(Terms(with_values(self._velocity, 0), 1, 1, decay=decay), 0, crossing)
        field.x.array[:] = transport.solve(field.x.array, _RTOL)
        transport.release()
        return field

    def _in_eddies(self, headings: Array) -> tuple[Array, Array]:
        """The rate of turning and |div u|, where the fluid runs backwards, and else 0.

        A slow eddy is mostly the elements' error. Unless it decays by that, it is unstable.
        """
        points, kinematics = self.points, self._model.kinematics
        cells = points.cell_integrals(self.runs_backwards) > 0
        some, rows = points.among(cells), cells.repeat(len(points.rule[1]))
        heading, rates = headings[rows], np.zeros((2, len(points)))
        change = np.einsum(
            "pij,pj->pi", some.gradients(self._velocity)[:, : heading.shape[1]], heading
        )
        rates[0, rows] = lengths(change - heading * dots(change, heading)[:, None])
        rates[1, rows] = kinematics.strain_rate_at(some, self._velocity) @ kinematics.identity
        turning, compression = np.abs(rates) * self.runs_backwards
        return turning, compression
