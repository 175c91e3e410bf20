"""A fluid for each region, as one law."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from ..errors import InputError
from ..runtime.arrays import Array
from ..sampling.by_region import ByRegion
from .definition import Definition
from .piecewise import piecewise
from .places import Data, Places
from .viscosity import Viscosity


@dataclass(frozen=True)
class Regional(Definition):
    """A `Definition` that has no formula of its own, and hands each call to the regions' `laws`.

    Those laws that leave min_shear_rate open share one value of it, which is its only parameter.
    """

    laws: ByRegion[Definition] = field(kw_only=True)

    @classmethod
    def of(cls, laws: ByRegion[Definition]) -> "Regional":
        """The law of all regions. It has their notes and warnings, each under the region's name."""
        named = laws.values.items()
        is_open = any(law.needs_cut_off for _, law in named)
        return cls(
            "regions",
            mu=lambda *_: None,
            parameters={"min_shear_rate": None} if is_open else {},
            notes=tuple(f"{name}: {text}" for name, law in named for text in law.notes),
            warnings=tuple(f"{name}: {text}" for name, law in named for text in law.warnings),
            laws=laws,
        )

    def __str__(self) -> str:
        return "; ".join(f"{name}: {law}" for name, law in self.laws.values.items())

    @property
    def follows_temperature(self) -> bool:
        return any(law.follows_temperature for law in self.laws.values.values())

    @property
    def needs_kelvin(self) -> bool:
        return any(law.needs_kelvin for law in self.laws.values.values())

    def split(self, places: Any) -> Iterator[tuple[str, Definition, Any, Array]]:
        return self.laws.split(places)

    def with_cut_off(self, min_shear_rate: float | None) -> Self:
        laws = self.laws.map(lambda law: law.with_cut_off(min_shear_rate))
        return replace(super().with_cut_off(min_shear_rate), laws=laws)

    def at_temperature(self, temperature: Data, hottest: float | None = None) -> Self:
        laws = self.laws.map(lambda law: law.at_temperature(temperature, hottest))
        return replace(self, laws=laws)

    def uncut(self) -> Self:
        return replace(self, laws=self.laws.map(lambda law: law.uncut()))

    def frozen(self, freeze: Callable[[Data], Data], places: Places) -> Self:
        laws = self.laws.map(lambda law: law.frozen(freeze, places))
        # The cells' labels are data too, which `freeze` may carry to another mesh.
        labels = freeze(ByRegion({}, laws.labels)).labels
        return replace(self, laws=ByRegion(laws.values, labels))

    def at(self, places: Places) -> Viscosity:
        regions = [(law.at(own), rows) for _, law, own, rows in self.split(places)]
        return piecewise([law for law, _ in regions], [rows for _, rows in regions])

    def checked_at(self, places: Places) -> Viscosity:
        for name, law, own, _ in self.split(places):
            try:
                law.checked_at(own)
            except InputError as error:
                raise InputError(f"In the region {name!r}: {error}") from error
        return self.at(places)

    def confirm(self, places: Places, rates: Array, mu: Array, flow_index: Array) -> None:
        for _, law, own, rows in self.split(places):
            law.confirm(own, rates[rows], mu[rows], flow_index[rows])

    def stiffness_range(self, places: Places) -> tuple[float, float]:
        ranges = [law.stiffness_range(own) for _, law, own, _ in self.split(places)]
        least, most = np.transpose([(np.inf, 0.0), *ranges])
        return float(least.min()), float(most.max())
