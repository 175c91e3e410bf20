"""Choose the cut-off min_shear_rate of a law that blows up at rest, and check it against the flow.

Below the cut-off the viscosity is held constant. If much of the dissipation is at such rates, the
law that was solved is not the user's. A default cut-off is then lowered. The user's own, or one
that cannot be lowered, gets a warning.
"""

import numpy as np

from ..laws.definition import LEAST_CUT_OFF
from ..problems.equations import Equations
from ..problems.materials import Materials
from ..runtime.arrays import Array, lengths
from ..runtime.collective import mean, total
from .bound import Prediction
from .state import State

_BELOW_THE_FLOW = 1e-5  # the default cut-off, as a share of the flow's own shear rate
# A plug hardly shears, and far below its speed over its size, round-off would drown the rates. So
# the flow's shear rate counts as at least that quotient over this.
_PLUG_DIVISOR = 10
_NEGLIGIBLE = 1e-4  # a default cut-off that accounts for more of the power is lowered
_ACCURACY_MARGIN = 10  # or for more than the user's `accuracy` over this
_WORTHWHILE = 2  # the least factor by which a correction lowers the cut-off, and gains on the flow
_NOTICEABLE = 1e-2  # any cut-off that accounts for more gets a warning
_CREEP = 100  # times the cut-off and the mesh's radius: the most that a creep's mean speed is
_NEAR_THE_LIMIT = 0.9  # of the most stress that a wall can bear, which takes an infinite speed
_ROUGHLY_KNOWN = 0.1  # the relative error bound from which a flow can be judged


def default_cut_off(equations: Equations, rate: float, given_velocity: Array) -> float:
    """The default min_shear_rate for a flow of this mean shear rate γ̇.

    `given_velocity` has local nodal values that show how fast the boundary conditions move it.
    """
    speed = _mean_speed(equations, given_velocity) + _sliding_speed(equations)
    rate = max(rate, speed / equations.loads.motions.radius / _PLUG_DIVISOR)
    return float(np.clip(_BELOW_THE_FLOW * (rate or 1), LEAST_CUT_OFF, 1 / LEAST_CUT_OFF))


def _mean_speed(equations: Equations, velocity: Array) -> float:
    spaces = equations.spaces
    spaces.velocity.x.array[:] = velocity
    speeds = lengths(spaces.points.values(spaces.velocity))
    return float(mean(equations.comm, spaces.points.weights, speeds))


def _sliding_speed(equations: Equations) -> float:
    """How fast the load would slide a rigid fluid along its walls; 0 unless only friction holds it.

    The speed under linear friction gives the walls' stress, and their own laws turn that back into
    a speed.
    """
    walls, linear_speed = equations.friction_points, equations.loads.sliding_speed
    if not linear_speed:
        return 0.0
    law = walls.viscosity(equations.model.materials.uncut().walls)
    stress = np.minimum(linear_speed * walls.coefficient, _NEAR_THE_LIMIT * walls.capacity)
    speeds = law.rate_at(stress, guess=np.full(len(stress), linear_speed))
    return float(mean(equations.comm, walls.weights * stress, speeds))


class CutOffCheck:
    """Measures how much the cut-off shapes the iterates of one solve. All ranks call together.

    A fine `accuracy` makes it stricter. `was_checked` tells that a coarser mesh left the cut-off.
    """

    def __init__(
        self, equations: Equations, materials: Materials, accuracy: float | None, was_checked: bool
    ) -> None:
        self._strictness = min(1, (accuracy or 1) / _NEGLIGIBLE / _ACCURACY_MARGIN)
        self._equations = equations
        # The flow's rate over the cut-off, before the last correction. From 1, a creep that is
        # still below the cut-off on a finer mesh does not lower it again.
        self._last_ratio = float(was_checked)
        laws = [law for _, law, _, _ in materials.fluid.split(equations.spaces.points)]
        self._yields = any("yield_stress" in law.parameters for law in laws)
        self._is_users = any(law.parameters.get("min_shear_rate") is not None for law in laws)
        self._has_one = materials.needs_cut_off or any(
            "min_shear_rate" in law.parameters for law in laws
        )
        self.follow(materials)

    def follow(self, materials: Materials) -> None:
        """Take these laws for the user's, as when they have another temperature."""
        points = self._equations.spaces.points, self._equations.friction_points
        self._uncut = materials.uncut().at(*points) if self._has_one else None

    def correction(self, cut_off: float, state: State, prediction: Prediction) -> float | None:
        """A lower default, if the present one shapes the flow and a lower one can help."""
        if self.share(state, prediction) <= self._strictness * _NEGLIGIBLE:
            return None
        equations, fluid = self._equations, state.at(self._equations.fluid)
        stresses = equations.spaces.points.weights * fluid.mu * fluid.rate
        rate = 2**0.5 * mean(equations.comm, stresses, fluid.rate)
        lower = default_cut_off(equations, self._strictness * rate, state.velocity)
        # Below a yield stress the flow shrinks with the cut-off, so no cut-off is low enough.
        if rate / cut_off < _WORTHWHILE * self._last_ratio or lower > cut_off / _WORTHWHILE:
            return None
        self._last_ratio = rate / cut_off
        return lower

    def warning(self, materials: Materials, state: State, prediction: Prediction) -> str | None:
        """The warning that the cut-off of these `materials` shapes the flow, if it does."""
        if (share := self.share(state, prediction)) <= _NOTICEABLE:
            return None
        value = materials.fluid.parameters.get("min_shear_rate", materials.cut_off)
        stated = f" = {value:.3g}" if isinstance(value, float | int) else ""
        cause = (
            f"min_shear_rate{stated} shapes this answer: about {share:.0%} of the power goes into"
            " shear below it, where the viscosity is held constant."
        )
        if self._is_users:
            return f"{cause} Lower it, or leave it out for a default that suits the flow."
        if self._yields:
            return (
                f"{cause} On this mesh the stresses do not overcome the yield stress, so read this"
                " slow creep as no flow. Near the load that moves it, the true fluid may shear in a"
                " layer that is thinner than the cells, which accuracy looks for."
            )
        return f"{cause} The flow is nearly rigid. Solve it in the frame that moves with it."

    def is_creep(self, share: float, cut_off: float, state: State) -> bool:
        """Whether a cut-off with this `share` of the power is all that lets the fluid move."""
        equations = self._equations
        if not (self._yields and share > _NOTICEABLE):
            return False
        return (
            _mean_speed(equations, state.velocity)
            < _CREEP * cut_off * equations.loads.motions.radius
        )

    def share(self, state: State, prediction: Prediction) -> float:
        """∫ μ|e|² (1 - μ/μ_uncut) / ∫ μ|e|²: the share of the power that is the cut-off's doing.

        It is 0 until the iterate is near enough to the solution to be judged.
        """
        if self._uncut is None:
            return 0.0
        equations = self._equations
        powers = equations.weights * state.mu * state.rate**2
        altered = powers @ np.maximum(1 - state.mu / self._uncut.mu(state.rate), 0)
        altered, power = total(equations.comm, [altered, powers.sum()])
        known = prediction.noise < power and prediction.bound < _ROUGHLY_KNOWN**2 * power
        return float(altered / power) if known else 0.0
