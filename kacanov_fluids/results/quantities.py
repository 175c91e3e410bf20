"""Every figure that a run reports, as one object with its value and the rule for its error.

A solution's attributes, the summary, the terminal and the error bars all loop over these tables.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from .answers import Answers
    from .boundaries import Group
    from .probes import Probe

type Numbers = Mapping[str, Any]  # all figures of a flow, in the summary's shape


class Rule(Enum):
    """How a figure converges, and so how its error bar is found."""

    HELD = auto()  # an integral that `accuracy` holds, against the largest of its kind
    INTEGRAL = auto()  # another integral
    POINTWISE = auto()  # a figure that converges like the strain rate, if at all


@dataclass(frozen=True)
class Quantity[Source]:
    """One figure, by its key in the summary.

    Attributes:
        value: Computes it, on all ranks together. It gives None where the figure does not apply.
        label: What the terminal calls it, or None to leave it out there.
        scale: How large the flow makes such figures, so that a far smaller one is round-off. By
            default that is the figure's own size.
        has_level: Whether an arbitrary constant is part of it, which says nothing of its error.
    """

    name: str
    value: Callable[[Source], Any]
    rule: Rule
    label: str | None
    scale: Callable[[Numbers], float] | None = None
    has_level: bool = False


def pressure_range(figures: Numbers) -> float:
    """The largest difference between two boundaries' mean pressures."""
    return float(np.ptp([b["mean_pressure"] for b in figures["boundaries"].values()]))


def typical_force(figures: Numbers) -> float:
    """The largest force on a boundary, if its shear stresses did not cancel."""
    boundaries = figures["boundaries"].values()
    forces = ((np.linalg.norm(b["force"]), b["mean_shear_stress"] * b["area"]) for b in boundaries)
    return float(max(map(max, forces)))


def _typical_stress(figures: Numbers) -> float:
    return float(max(b["mean_shear_stress"] for b in figures["boundaries"].values()))


def _typical_pressure(figures: Numbers) -> float:
    return max(pressure_range(figures), _typical_stress(figures))


def _typical_flow(figures: Numbers) -> float:
    areas = [b["area"] for b in figures["boundaries"].values() if b["area"]]
    return float(figures["throughput"] or figures["max_speed"] * min(areas))


def _typical_torque(figures: Numbers) -> float:
    return float(max(np.linalg.norm(b["torque"]) for b in figures["boundaries"].values()))


OF_THE_FLOW: list[Quantity["Answers"]] = [
    Quantity("pressure_drop", lambda a: a.passage.pressure_drop, Rule.HELD, "Pressure drop"),
    Quantity("throughput", lambda a: a.passage.throughput, Rule.HELD, "Throughput"),
    Quantity("dissipation", lambda a: a.dissipation, Rule.HELD, "Dissipation"),
    Quantity("max_speed", lambda a: a.flow.max_speed(), Rule.POINTWISE, "Max speed"),
    Quantity("flow_rate", lambda a: a.flow.scalar_integral(), Rule.HELD, None),
    Quantity("unyielded_fraction", lambda a: a.unyielded_fraction(), Rule.POINTWISE, "Unyielded"),
]

OF_A_BOUNDARY: list[Quantity["Group"]] = [
    Quantity("area", lambda g: g.integral(lambda part: 1), Rule.INTEGRAL, "area"),
    Quantity(
        "flow_rate",
        lambda g: g.integral(lambda part: part.normal_speed),
        Rule.HELD,
        "flow rate out",
        _typical_flow,
    ),
    Quantity(
        "mean_pressure",
        lambda g: g.mean(lambda part: part.pressure),
        Rule.POINTWISE,
        "mean pressure",
        _typical_pressure,
        has_level=True,
    ),
    Quantity("force", lambda g: g.sum(lambda part: part.force), Rule.HELD, "force", typical_force),
    Quantity(
        "torque", lambda g: g.sum(lambda part: part.torque), Rule.HELD, "torque", _typical_torque
    ),
    Quantity(
        "mean_shear_stress",
        lambda g: g.mean(lambda part: part.shear_stress),
        Rule.POINTWISE,
        "mean shear stress",
        _typical_stress,
    ),
    Quantity(
        "max_shear_stress",
        lambda g: g.largest(lambda part: part.shear_stress),
        Rule.POINTWISE,
        "max shear stress",
        _typical_stress,
    ),
]

OF_A_PROBE: list[Quantity["Probe"]] = [
    Quantity(
        "velocity", lambda p: p.velocity, Rule.POINTWISE, "velocity", lambda f: f["max_speed"]
    ),
    Quantity(
        "pressure",
        lambda p: p.pressure,
        Rule.POINTWISE,
        "pressure",
        _typical_pressure,
        has_level=True,
    ),
    Quantity("shear_rate", lambda p: p.shear_rate, Rule.POINTWISE, "shear rate"),
    Quantity("viscosity", lambda p: p.viscosity, Rule.POINTWISE, "viscosity"),
]
