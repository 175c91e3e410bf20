"""An error bar for each figure, by one of two rules. docs/accuracy.md gives their reasons.

Both start from the figure's `Doubt`, which adds up the sizes of its errors. The *cautious* bar is a
multiple of that. The *checked* bar is the change to a richer solution, and what doubt remains then.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...coupling.heated_loop import HeatedLoop
from ...iteration.adjoint import Adjoints
from ...iteration.loop import Loop
from ...iteration.rows import Row, relative_error
from ...mesh.domain.domain import Domain
from ...results.answers import Answers
from ...results.levels import Drifts, Level
from ...runtime.arrays import TINY, Array
from ..estimate.cell_errors import CellErrors
from .figures import Figure, listed
from .heat_influence import HeatInfluences
from .history import drift, keeps_growing, telling_levels
from .influence import Influence, Influences
from .nearby import Nearby
from .richer import Richer, share_seen

_MARGIN = 2  # on an estimate, as one degree more sees only a part of the error
_NEARBY_MARGIN = 2.5  # on the evidence of a few cells, which varies by chance
_ALONE_MARGIN = 7  # on that evidence with no check, as the cells may miss a layer altogether
_SEEN_MARGIN = 1.5  # on the change to the richer solution
_UNCANCELLED = 0.35  # of the sizes of the richer solution's errors, in a flow rate or a force
_UNCANCELLED_BY_A_PLUG = 0.7  # as the stress in a rigid fluid converges slowly and unevenly
_UNCANCELLED_BY_THE_LEVELS = 0.4  # at least, of the sizes of errors that have fallen steadily
_UNSEEN_AT_A_RIM = 0.7  # of a force's error where two boundaries meet, however smooth the rest is
_LEFT_OF_A_LAYER = 0.4  # of a temperature's error, at one degree more, where that is not estimated
_SHARED_RIM = 1.5  # as the one adjoint of all boundaries feels only a part of a rim between two
_UNRESOLVED = 0.5  # a peak whose own cells make it uncertain by this share may have no limit
_GIVEN_MARGIN = 10  # on the iteration's bound, as an inexact solve loses a little mass
_LEAK = 1e-3  # of the mesh's error, which reaches a given pressure drop at an opening's rim
_ROUND_OFF = 1e-12


@dataclass(frozen=True)
class Doubt:
    """The sizes of one figure's errors, by their cause.

    Attributes:
        far: From the elements everywhere.
        near: From the elements at the figure's own place.
        walls: From their shape, by way of the flow.
        amplification: The figure's error for each unit of dissipation that locking hides.
        norm: Its adjoint's.
        thermal: The share of its errors that are the temperature's.
    """

    far: float
    near: float
    walls: float
    amplification: float
    norm: float
    thermal: float


class ErrorBars:
    """The figures of the loop's iterate with their errors. All ranks call its methods together.

    It solves for each adjoint when that is first needed, so the loop must not step meanwhile.

    Attributes:
        inherited: The `drifts` of a similar run, if the first mesh is that run's last.
        richer: If this is set, the bars are the checked ones.
        creeps: Whether the fluid would be at rest, but for its default cut-off.
    """

    def __init__(
        self,
        loop: Loop,
        domain: Domain,
        earlier: Sequence[Level],
        probes: Mapping[str, Sequence[float]],
        inherited: Drifts | None = None,
    ) -> None:
        self.inherited = inherited or {}
        self.now = now = loop.snapshot()
        self.answers, self.cells = Answers(now), CellErrors(now, domain)
        self.figures, self.earlier, self.probes = listed(self.answers, probes), earlier, probes
        self.richer: Richer | None = None
        self._cut_off_share, self.creeps = loop.default_cut_off_share(), loop.only_creeps()
        self.adjoints: Adjoints | None = None  # of a flow without heat
        if isinstance(loop, HeatedLoop) and now.temperatures:  # inertia may fail before any sweep
            self._adjoints: Influences = HeatInfluences(now, loop, self.cells)
        else:
            self.adjoints = loop.adjoints()
            self._adjoints = Influences(now, self.adjoints, self.cells)
        self._influences: dict[str, Influence] = {}
        self._doubts: dict[Figure, Doubt] = {}

    @property
    def shears(self) -> bool:
        """Whether the fluid neither creeps nor is rigid, so a richer solution may tell more."""
        return not (self.creeps or self.cells.is_rigid)

    def influence(self, kind: str) -> Influence:
        """The cells' influence on the figures of a smooth kind that the conditions leave open."""
        if kind not in self._influences:
            alike = [each for each in self.figures if each.kind == kind and not each.is_given]
            # One opening's flow is the other's, and would count twice.
            is_pair = len(alike) == 2 and alike[0].quantity.name == "flow_rate"
            if is_pair and np.isclose(alike[0].value, -alike[1].value, rtol=_LEAK, atol=0):
                alike = alike[:1]
            self._influences[kind] = self._adjoints.on(alike)
        return self._influences[kind]

    def reducible(self, kind: str) -> Array:
        """Each owned cell's part of those errors of a smooth kind that refinement removes."""
        influence, walls = self.influence(kind), self.cells.walls
        shape = influence.weights * (walls.energies - walls.doubtful)
        return influence.elements + shape + self._amplification(kind) * self.cells.hidden

    def irreducible(self, figure: Figure) -> float:
        """The part of a smooth figure's bar that stays, as the walls' shape is known no better."""
        return _MARGIN * self.influence(figure.kind).doubtful

    def estimates(self) -> dict[str, float]:
        """The sums of all errors, for the dissipation and each other kind that has its adjoint."""
        return {kind: self._estimate(kind) for kind in ["dissipation", *self._influences]}

    def bar(self, figure: Figure) -> Array | None:
        """The estimate of its error, for each component. A peak that may have no limit has None."""
        if figure.is_given:
            share = _GIVEN_MARGIN * relative_error(self.now.history[-1]) + _ROUND_OFF
            share += _LEAK * self._relative() * (figure.kind == "pressure_drop")
            return np.full_like(figure.value, share * figure.scale)
        doubt = self._doubt(figure)
        change = figure.change_from(self.richer.figures if self.richer else {})
        if self.richer and change is not None:
            cells, step = self.richer.errors, self.richer.last
            left = cells.sums.energies / (self.cells.sums.energies + TINY)
            left += doubt.thermal * max(_LEFT_OF_A_LAYER - left, 0)
            seen = share_seen(self.now.model.spaces.degree, left)
            # The less that one degree sees, the more the earlier meshes have to say.
            has_rims = figure.quantity.name in ("force", "torque")
            unseen = max(1 - seen, _UNSEEN_AT_A_RIM * has_rims)
            bar = _SEEN_MARGIN * np.maximum(change / seen, unseen * self.drift(figure))
            uncancelled = _UNCANCELLED_BY_A_PLUG if self.answers.plug else _UNCANCELLED
            uncancelled *= _SHARED_RIM if has_rims else 1
            bar += left * doubt.far * (uncancelled if figure.quantity.is_held else 1)
            near = max(self.richer.near[figure.path], left**0.5 * doubt.near / _NEARBY_MARGIN)
            bar += _NEARBY_MARGIN * near
        else:
            cells, step = self.cells, self.now.history[-1]
            bar = _MARGIN * self._unchecked(figure, doubt)
        bar += _MARGIN * self._beyond_the_elements(figure, doubt, cells)
        bar += self.iteration_error(figure, step) + self._cut_off_share * figure.scale
        return None if self._may_be_endless(figure, doubt) else np.asarray(bar)

    def drift(self, figure: Figure) -> Array:
        """The change that the earlier meshes say is still to come."""
        power = 1 if figure.quantity.is_held else 0.5  # the others may converge like the stress
        share = self.inherited.get(figure.path, 0.0)
        if share == np.inf or not self.earlier:
            return np.full_like(figure.value, share * (figure.scale + TINY))
        return drift(figure, self.earlier, self.estimates(), power)

    def drifts(self) -> Drifts:
        """Each figure's `drift` as a share of its scale. It is infinite if there is no limit."""
        return {
            each.path: np.inf
            if each.quantity.may_be_endless and self.bar(each) is None
            else float(self.drift(each).max() / (each.scale or np.inf))
            for each in self.figures
        }

    def iteration_error(self, figure: Figure, step: Row) -> float:
        """The error that this step's bound allows, by the inequality of Cauchy and Schwarz."""
        norm = self._doubt(figure).norm
        allowed = norm * (2 * step.energy_error_bound) ** 0.5 if norm else 0.0
        if self.now.loads.resisted:  # the adjoint's norm lacks the resistances' part
            allowed += step.relative_error_bound * max(figure.size, figure.scale)
        if figure.quantity.follows_flow and 0 < (step.coupling_error or 0) < np.inf:
            allowed += _MARGIN * relative_error(step) * max(figure.size, figure.scale)
        if figure.quantity.name == "flow_rate":  # the mass that an inexact solve loses
            allowed = max(allowed, step.relative_error_bound * figure.scale)
        return allowed + _ROUND_OFF * figure.scale

    def _unchecked(self, figure: Figure, doubt: Doubt) -> Array:
        """The sizes of the elements' errors. They count less once they are seen to cancel."""
        if figure.quantity.is_held and not self.answers.plug:
            estimates = self.estimates()
            if window := telling_levels(figure.kind, self.earlier, estimates):
                seen = drift(figure, self.earlier, estimates, 1, window)
                return np.asarray(np.maximum(seen, _UNCANCELLED_BY_THE_LEVELS * doubt.far))
        # The temperature's local error has been solved for, which is a check of its own.
        margin = _NEARBY_MARGIN if figure.quantity.is_thermal else _ALONE_MARGIN
        return np.asarray(np.maximum(self.drift(figure), doubt.far + margin * doubt.near))

    def _doubt(self, figure: Figure) -> Doubt:
        if figure not in self._doubts:
            self._doubts[figure] = self._new_doubt(figure)
        return self._doubts[figure]

    def _new_doubt(self, figure: Figure) -> Doubt:
        """A figure without an adjoint takes the dissipation's relative errors, and its own."""
        kind, share = figure.kind, 1.0
        if not figure.quantity.derivative:
            kind, dissipation = "dissipation", self.answers.dissipation
            share = figure.quantity.follows_flow * figure.scale / (dissipation or np.inf)
        influence = self.influence(kind)
        return Doubt(
            far=share * influence.far,
            near=0.0 if figure.quantity.is_held else self.nearby.elements(figure),
            walls=share * influence.walls,
            amplification=share * self._amplification(kind),
            norm=share * influence.norm,
            thermal=influence.thermal
            if figure.quantity.derivative
            else max(influence.thermal, figure.quantity.is_thermal),
        )

    def _beyond_the_elements(self, figure: Figure, doubt: Doubt, cells: CellErrors) -> float:
        """What shape, locking, the data and sampling do to a solution with these `cells`."""
        walls = cells.sums.walls / (self.cells.sums.walls + TINY)
        # A richer solution may be locked too, and show it less. It has freed only what it gained.
        gain = self.richer.last.dissipation - self.answers.dissipation if self.richer else 0
        hidden = max(cells.sums.hidden, self.cells.sums.hidden - abs(gain))
        error = walls * doubt.walls + doubt.amplification * hidden
        # The figure is also taken on a surface that is not the true one.
        share = cells.walls.misplaced if figure.quantity.follows_flow else cells.walls.roughness
        error += share * figure.size + 2 * self.cells.inflow * figure.scale
        return error + (0.0 if figure.quantity.is_held else self.nearby.sampling(figure))

    def _amplification(self, kind: str) -> float:
        if kind == "dissipation":
            return 1.0
        return self.influence(kind).work / (self.influence("dissipation").work or np.inf)

    def _may_be_endless(self, figure: Figure, doubt: Doubt) -> bool:
        if not figure.quantity.may_be_endless:
            return False
        size = max(figure.size, figure.scale)
        grows = keeps_growing(figure, self.earlier, noticeable=self._relative() ** 0.5 * size)
        return grows or doubt.near > _UNRESOLVED * size

    def _relative(self) -> float:
        """The dissipation's summed errors as a share of it, up to 1."""
        error = self._estimate("dissipation")
        return error / (max(self.answers.dissipation, error) or 1)

    @cached_property
    def nearby(self) -> Nearby:
        """The errors at single places."""
        return Nearby(self.now, self.cells, self._adjoints.warming)

    def _estimate(self, kind: str) -> float:
        influence = self.influence(kind)
        return influence.far + influence.walls + self._amplification(kind) * self.cells.sums.hidden
