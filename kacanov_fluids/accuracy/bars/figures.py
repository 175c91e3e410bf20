"""All figures of a flow in one list, each with its quantity and its place in the summary."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...results.answers import Answers
from ...results.quantities import OF_A_BOUNDARY, OF_A_PROBE, OF_THE_FLOW, Quantity
from ...runtime.arrays import Array

type Path = tuple[str, ...]  # a key, or "boundaries" or "probes", a name and a key


@dataclass(frozen=True, eq=False)
class Figure:
    """One entry of the summary. Its `value` is that of its `quantity` for its `source`.

    The conditions fix a figure that `is_given`. `scale` is how large the flow makes such figures.
    """

    path: Path
    quantity: Quantity[Any]
    source: Any
    value: Array
    is_given: bool
    scale: float

    @property
    def kind(self) -> str:
        """What it shares with the same figure of other boundaries or probes."""
        return ".".join(self.path[::2])

    @property
    def words(self) -> str:
        """What a message calls it."""
        of_whom = f" of {self.path[1]!r}" if self.path[1:] else ""
        return f"the {self.quantity.name.replace('_', ' ')}{of_whom}"

    @property
    def size(self) -> float:
        """The value's magnitude, the largest of a series, or a thermal figure's scale."""
        if self.quantity.is_thermal:
            return self.scale
        if self.quantity.is_series:
            return float(np.abs(self.value).max())
        return float(np.linalg.norm(self.value))

    def change_from(self, others: Mapping[str, Any]) -> Array | None:
        """How far it is from its value among other figures, if they have it."""
        return None if (found := self.among(others)) is None else np.abs(self.value - found)

    def among(self, others: Mapping[str, Any]) -> Any:
        """Its value among other figures, or None."""
        found: Any = others
        for key in self.path:
            found = (found or {}).get(key)
        return found if np.shape(found) == self.value.shape else None  # strips may change


def listed(answers: Answers, probes: Mapping[str, Sequence[float]]) -> list[Figure]:
    """The figures that apply to this flow, and can have a bar. All ranks call this together."""
    given, figures = answers.given(), []
    for path, quantity, source, value in _entries(answers, probes):
        if (
            value is not None
            and np.size(value)
            and not (quantity.lacks_a_bar and quantity.lacks_a_bar(source))
        ):
            scale = quantity.scale(answers) if quantity.scale else float(np.linalg.norm(value))
            figures.append(Figure(path, quantity, source, np.array(value), path in given, scale))
    return figures


def _entries(
    answers: Answers, probes: Mapping[str, Sequence[float]]
) -> Iterator[tuple[Path, Quantity[Any], Any, Any]]:
    for whole in OF_THE_FLOW:
        yield (whole.name,), whole, answers, answers.of_the_flow.get(whole.name)
    for name, group in answers.groups.items():
        for each in OF_A_BOUNDARY:
            yield (
                ("boundaries", name, each.name),
                each,
                group,
                answers.of_boundaries[name].get(each.name),
            )
    for name, place in answers.places(probes).items():
        for local in OF_A_PROBE:
            yield ("probes", name, local.name), local, place, local.value(place)
