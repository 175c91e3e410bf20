"""The error of a figure at one place, from the evidence in the cells around it.

A cell's error in energy is taken as ½ n μ |δe|² times its volume, where n is the flow index. The
error δe of the strain rate then gives those of the stress and of the velocity.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...iteration.snapshot import Snapshot
from ...results.answers import Answers
from ...results.boundaries import LOW_SHARE, Group, Part
from ...results.probes import Place
from ...runtime.arrays import TINY, Array, lengths
from ...runtime.collective import largest, mean
from ...runtime.versions import cell_nodes
from ...sampling.peaks import steps_along_an_edge
from ...sampling.smoothing import around
from ...sampling.surface import Surface
from ..estimate.cell_errors import CellErrors
from .figures import Figure

_LEAST_INDEX = 1e-6  # keeps 1/n finite for a flow that is all plastic
_FINER = 6  # the degrees that a rule gains to show the error of integrating a kink
_WIDER = 4  # times its error, within which a temperature may be the extreme one
_KINK_MARGIN = 2  # as the finer rule has its own error there


class Nearby:
    """The local errors of one iterate. All ranks call its methods together.

    `warming` is that of the `Influences`, if it is known. `share_of_stress` is the stress's
    relative error in each owned cell.
    """

    def __init__(
        self, now: Snapshot, errors: CellErrors, warming: tuple[Array, Array] | None = None
    ) -> None:
        spaces, state, mesh = now.model.spaces, now.fluid_state, now.model.mesh
        points, self._spaces, self._comm = spaces.points, spaces, mesh.comm
        self._cut_off = now.materials.cut_off or 0.0  # a default one, at which a plug creeps
        self._volumes = volumes = points.cell_integrals(1)
        at_points = state.mu * state.rate, state.rate, state.flow_index
        stress, rate, index = (points.cell_integrals(each) / volumes for each in at_points)
        # The mean of μ itself would be that of a plug, in any cell that the plug touches.
        mu = np.where(rate > 0, stress / (rate + TINY), points.cell_integrals(state.mu) / volumes)
        powers = points.weights * state.mu * state.rate**2 + TINY
        index = np.maximum(index, max(mean(mesh.comm, powers, state.flow_index), _LEAST_INDEX))
        densities = 2 * (errors.energies + errors.hidden) / volumes
        x = mesh.geometry.x[cell_nodes(mesh)[points.cells]]
        spacing = lengths(np.ptp(x, axis=1)) / (2 * spaces.degree)

        def cautious(by_cell: Array) -> Array:  # a cell's own error may be small by chance
            return np.maximum(by_cell, around(mesh, by_cell))

        self._rate, self._stress = (
            cautious(np.sqrt(densities * m)) for m in (1 / (index * mu), mu)
        )
        self._warming = warming or (np.zeros((len(volumes), 1)),) * 2
        self._warmth = cautious(self._warming[1].max(axis=1))
        self._finer: dict[Part, tuple[Surface, Array]] = {}
        self._speed = self._rate * spacing / 2
        self._log_rate = self._rate / np.maximum(rate, TINY)
        self.share_of_stress = self._stress / (np.maximum(stress, self._stress) + TINY)

    def sampling(self, figure: Figure) -> float:
        """The error in reading a figure off the flow, which a higher degree hardly lessens."""
        rules = {
            "boundaries.mean_shear_stress": self._kinks,
            "boundaries.low_shear_rate": self._between_points,
            "probes.shear_rate": lambda _: self._cut_off,
            "unyielded_fraction": self._plug_edge,
            "max_temperature": lambda answers: self._between_steps(answers, 1),
            "min_temperature": lambda answers: self._between_steps(answers, -1),
        }
        return _by_rule(rules, figure)

    def elements(self, figure: Figure) -> float:
        """The error that the elements make at the figure's own place. An integral has none."""
        rules: dict[str, Callable[[Any], float]] = {
            "max_speed": self._top_speed,
            "max_temperature": lambda answers: self._extreme(answers, 1),
            "min_temperature": lambda answers: self._extreme(answers, -1),
            "probes.temperature": lambda place: self._at(place, self._warmth),
            "boundaries.max_shear_stress": self._top_shear,
            "boundaries.low_shear_rate": self._low_shear,
            "boundaries.mean_pressure": self._on_the_axis,
            "probes.velocity": lambda place: self._at(place, self._speed),
            "probes.pressure": lambda place: self._at(place, self._stress),
            "probes.shear_rate": lambda place: 2**0.5 * self._at(place, self._rate),
            "probes.viscosity": lambda place: figure.size * self._at(place, self._log_rate),
        }
        return _by_rule(rules, figure)

    def _at(self, place: Place, by_cell: Array) -> float:
        return largest(self._comm, by_cell[place.located.cells])

    def _on_the_axis(self, group: Group) -> float:
        """It has no area, so a mean over it is one of values at points."""
        if group.integral(lambda _: 1):
            return 0.0
        return group.mean(
            lambda part: self._stress[part.surface.cells].repeat(part.surface.reference.shape[1])
        )

    def _top_speed(self, answers: Answers) -> float:
        speeds = answers.flow.top_speeds()
        return largest(self._comm, speeds + self._speed) - largest(self._comm, speeds)

    def _extreme(self, answers: Answers, sign: int) -> float:
        """How far it would move if each cell's temperature were as high or low as it may be."""
        thermal = answers.thermal
        assert thermal is not None
        values, errors = (each[thermal.smooth_cells] for each in self._warming)
        tops = [(sign * values + k * _WIDER * errors).max(axis=1) for k in (-1, 0, 1)]
        extremes = [thermal.extreme(sign, each - tops[1]) for each in tops]
        return float(np.abs(np.diff(extremes)).max()) / _WIDER

    def _between_steps(self, answers: Answers, sign: int) -> float:
        """The peak of a parabola may lie between the points that were tried."""
        thermal = answers.thermal
        assert thermal is not None
        field = thermal.found.field
        spread = np.ptp(
            field.x.array[field.function_space.dofmap.list[thermal.smooth_cells]], axis=1
        )
        return abs(
            thermal.extreme(sign, spread / steps_along_an_edge(field) ** 2) - thermal.extreme(sign)
        )

    def _top_shear(self, group: Group) -> float:
        """How far the peak would move if each facet's stress were as high or low as it may be."""

        def peak(sign: int) -> float:
            def moved(part: Part) -> Array:
                shear, jumps = part.shear_at_nodes
                doubt = jumps + self._stress[part.surface.cells, None]
                return np.asarray(shear + sign * doubt).max(axis=1)

            return group.largest(moved)

        def between_nodes(part: Part) -> Array:
            finer, shear = self._finely(part)
            return shear.reshape(-1, finer.reference.shape[1]).max(axis=1)

        return max(max(peak(1), group.largest(between_nodes)) - peak(0), peak(0) - peak(-1))

    def _low_shear(self, group: Group) -> float:
        """How far it would move if each facet's rate were as high or low as it may be."""

        def moved(sign: int) -> float | None:
            def rate(part: Part) -> Array:
                doubt = self._rate[part.surface.cells].repeat(part.surface.reference.shape[1])
                return np.asarray(part.shear_rate + sign * 2**0.5 * doubt).clip(0)

            return group.low_on_walls(rate)

        return float(np.diff(np.array([moved(-1), moved(0), moved(1)])).max())

    def _between_points(self, group: Group) -> float:
        """The area below a rate is known only to a point's weight. A plug creeps at the cut-off."""
        step = group.largest(
            lambda part: part.surface.weights.reshape(-1, part.surface.reference.shape[1]).max(
                axis=1
            )
        )
        shares = LOW_SHARE + np.array([-1, 0, 1]) * step / group.integral(lambda _: 1)
        rates = [group.low_on_walls(lambda part: part.shear_rate, share) for share in shares]
        return float(np.diff(np.array(rates)).max()) + self._cut_off

    def _kinks(self, group: Group) -> float:
        """The quadrature's error in a mean magnitude, which has a kink where the stress turns."""

        def missed(part: Part) -> Array:
            finer, shear = self._finely(part)
            change = finer.cell_integrals(shear) - part.surface.cell_integrals(part.shear_stress)
            return _KINK_MARGIN * np.abs(change)[:, None]

        return group.sum(missed)[0] / (group.integral(lambda _: 1) or np.inf)

    def _finely(self, part: Part) -> tuple[Surface, Array]:
        """More points on its facets, and the magnitude of the shear stress at them."""
        if part not in self._finer:
            finer = part.surface.with_degree(part.surface.degree + _FINER)
            self._finer[part] = finer, lengths(part.reaction.shear_stress(finer, finer.normals))
        return self._finer[part]

    def _plug_edge(self, answers: Answers) -> float:
        """How far the plug would shrink or grow within the stress's misfit. At least by a cell."""
        plug, points = answers.plug, self._spaces.points
        assert plug is not None
        misfit = around(points.mesh, points.cell_integrals(plug.misfit) / self._volumes)
        misfit, fraction = misfit.repeat(len(points.rule[1])), plug.fraction()
        smallest = -largest(self._comm, -self._volumes) / answers.flow.model.measures()[0]
        return max(plug.fraction(-misfit) - fraction, fraction - plug.fraction(misfit), smallest)


def _by_rule(rules: dict[str, Callable[[Any], float]], figure: Figure) -> float:
    return rules[figure.kind](figure.source) if figure.kind in rules else 0.0
