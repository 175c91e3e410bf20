"""Every figure that a run reports, as one object: its value, its derivative, its error's rule.

A solution's attributes, the summary, the terminal and the error bars all loop over these tables.
"""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from ..iteration.snapshot import Snapshot
from ..problems.goal import Goal
from ..runtime.arrays import Array, lengths
from . import derivatives, thermal
from .boundaries import Group
from .probes import Place

if TYPE_CHECKING:
    from .answers import Answers


@dataclass(frozen=True)
class Quantity[Source]:
    """One figure, by its key in the summary.

    Attributes:
        label: What the terminal calls it, or None to leave it out there.
        value: Computes it, on all ranks together. It gives None where the figure does not apply.
        derivative: That of a smooth figure, from which its adjoint and so its error follow.
        is_held: Whether `accuracy` holds it, as a share of the largest of its kind.
        scale: How large the flow makes such figures, so that a far smaller one is round-off. By
            default that is the figure's own size.
        negligible: The share of that scale to which a figure is held if it may be zero.
        follows_flow: Whether the flow's errors change it at all.
        may_be_endless: Whether it has no limit at a sharp corner, or in a plug.
        is_series: Whether its components are figures side by side, and no vector's.
        is_thermal: Whether it is a temperature or a heat flow. Its error is a share of its `scale`.
        lacks_a_bar: Whether a source's conditions leave this figure without one.
        is_asked: For a figure that is reported only on request, whether a source has asked for it.
            It then has a bar without `accuracy` too, and a column in a sweep's table.
    """

    name: str
    label: str | None
    value: Callable[[Source], Any]
    derivative: Callable[[Snapshot, Source, Array], Goal] | None = None
    _: KW_ONLY
    is_held: bool = False
    scale: Callable[["Answers"], float] | None = None
    negligible: float = 1.0
    follows_flow: bool = True
    may_be_endless: bool = False
    is_series: bool = False
    is_thermal: bool = False
    lacks_a_bar: Callable[[Source], bool] | None = None
    is_asked: Callable[[Source], object] | None = None

    def is_reported(self, source: Source) -> bool:
        """Whether the summary has its key for this source."""
        return self.is_asked is None or bool(self.is_asked(source))


def _of_each(answers: "Answers", key: str) -> Array:
    return np.array([each[key] for each in answers.of_boundaries.values()])


def _typical_stress(answers: "Answers") -> float:
    return float(_of_each(answers, "mean_shear_stress").max())


def _typical_pressure(answers: "Answers") -> float:
    return max(float(np.ptp(_of_each(answers, "mean_pressure"))), _typical_stress(answers))


def _swept(answers: "Answers") -> float:
    """The flow at the top speed: through the smallest boundary, or along a duct's section."""
    areas, model = _of_each(answers, "area"), answers.flow.model
    section = areas[areas > 0].min() if model.kinematics.incompressible else model.measures()[0]
    return float(answers.of_the_flow["max_speed"] * section)


def _typical_strip(answers: "Answers") -> float:
    """The flow of the fullest strip."""
    flows = (group.strips.flow_rates for group in answers.groups.values() if group.strips)
    return max((float(np.abs(each).max()) for each in flows), default=0.0)


def _typical_force(answers: "Answers") -> float:
    """The largest force on a boundary, if its stresses did not cancel."""
    shears = _of_each(answers, "mean_shear_stress") * _of_each(answers, "area")
    working = answers.dissipation / (answers.of_the_flow["max_speed"] or np.inf)
    return float(max(lengths(_of_each(answers, "force")).max(), shears.max(), working))


def _span(answers: "Answers") -> float:
    return answers.thermal.span if answers.thermal else 0.0


def _typical_heat_flow(answers: "Answers") -> float:
    return max(float(np.abs(_of_each(answers, "heat_flow")).max()), answers.dissipation)


def _extreme(name: str, sign: int) -> Quantity["Answers"]:
    return Quantity(
        f"{name}_temperature",
        f"{name.capitalize()} temp.",
        lambda answers: answers.thermal and answers.thermal.extreme(sign),
        scale=_span,
        is_thermal=True,
        is_asked=lambda answers: answers.thermal,
    )


OF_THE_FLOW: list[Quantity["Answers"]] = [
    Quantity(
        "pressure_drop",
        "Pressure drop",
        lambda answers: answers.passage.pressure_drop,
        derivatives.pressure_drop,
        is_held=True,
        scale=_typical_pressure,
        negligible=0.01,
    ),
    Quantity(
        "throughput",
        "Throughput",
        lambda answers: answers.passage.throughput,
        derivatives.throughput,
        is_held=True,
        scale=_swept,
        negligible=0.01,
    ),
    Quantity(
        "dissipation",
        "Dissipation",
        lambda answers: answers.dissipation,
        derivatives.dissipation,
        is_held=True,
    ),
    Quantity("max_speed", "Max speed", lambda answers: answers.flow.max_speed()),
    Quantity(
        "flow_rate",
        None,
        lambda answers: answers.flow.scalar_integral(),
        derivatives.scalar_integral,
        is_held=True,
        scale=_swept,
        negligible=0.01,
    ),
    Quantity(
        "unyielded_fraction", "Unyielded", lambda answers: answers.plug and answers.plug.fraction()
    ),
    _extreme("max", 1),
    _extreme("min", -1),
]

OF_A_BOUNDARY: list[Quantity[Group]] = [
    Quantity("area", "area", lambda group: group.integral(lambda part: 1), follows_flow=False),
    Quantity(
        "flow_rate",
        "flow rate out",
        lambda group: group.integral(lambda part: part.normal_speed),
        derivatives.flow_rate,
        is_held=True,
        scale=lambda answers: answers.passage.throughput or _swept(answers),
    ),
    Quantity(
        "mean_pressure",
        "mean pressure",
        lambda group: group.mean(lambda part: part.pressure),
        derivatives.mean_pressure,
        scale=_typical_pressure,
    ),
    Quantity(
        "force",
        "force",
        lambda group: group.sum(lambda part: part.force),
        derivatives.force,
        is_held=True,
        scale=_typical_force,
    ),
    Quantity(
        "torque",
        "torque",
        lambda group: group.sum(lambda part: part.torque),
        derivatives.torque,
        is_held=True,
        scale=lambda answers: _typical_force(answers) * answers.reach,
    ),
    Quantity(
        "mean_shear_stress",
        "mean shear stress",
        lambda group: group.mean(lambda part: part.shear_stress),
        derivatives.mean_shear_stress,
        scale=_typical_stress,
    ),
    Quantity(
        "max_shear_stress",
        "max shear stress",
        lambda group: group.largest(lambda part: part.shear_at_nodes[0].max(axis=1)),
        scale=_typical_stress,
        may_be_endless=True,
    ),
    Quantity(
        "low_shear_rate",
        "low shear rate",
        lambda group: group.low_on_walls(lambda part: part.shear_rate),
    ),
    Quantity(
        "strip_flow_rates",
        None,
        lambda group: group.strips and tuple(group.strips.flow_rates.tolist()),
        derivatives.strip_flow_rates,
        is_held=True,
        scale=lambda answers: (
            _typical_strip(answers) if answers.passage.throughput else _swept(answers)
        ),
        is_series=True,
        is_asked=lambda group: group.strips,
    ),
    Quantity(
        "imbalance",
        "imbalance",
        lambda group: group.strips and group.strips.imbalance,
        derivatives.imbalance,
        scale=lambda _: 1.0,
        is_asked=lambda group: group.strips,
    ),
    Quantity(
        "mean_temperature",
        "mean temperature",
        lambda group: group.thermal and group.thermal.mean_temperature(group.facets),
        thermal.mean_temperature,
        is_held=True,
        scale=_span,
        is_thermal=True,
        is_asked=lambda group: group.thermal,
    ),
    Quantity(
        "heat_flow",
        "heat flow out",
        lambda group: group.thermal and group.thermal.heat_flow(group.facets),
        thermal.heat_flow,
        is_held=True,
        scale=_typical_heat_flow,
        is_thermal=True,
        lacks_a_bar=lambda group: bool(group.thermal and group.thermal.lacks_a_bar(group.facets)),
        is_asked=lambda group: group.thermal,
    ),
]

OF_A_PROBE: list[Quantity[Place]] = [
    Quantity(
        "velocity",
        "velocity",
        lambda place: place.probe.velocity,
        derivatives.velocity_at,
        scale=lambda answers: answers.of_the_flow["max_speed"],
    ),
    Quantity(
        "pressure",
        "pressure",
        lambda place: place.probe.pressure,
        derivatives.pressure_at,
        scale=_typical_pressure,
    ),
    Quantity("shear_rate", "shear rate", lambda place: place.probe.shear_rate),
    Quantity("viscosity", "viscosity", lambda place: place.probe.viscosity, may_be_endless=True),
    Quantity(
        "temperature",
        "temperature",
        lambda place: place.probe.temperature,
        scale=_span,
        is_thermal=True,
        is_asked=lambda place: place.probe.temperature is not None,
    ),
]
