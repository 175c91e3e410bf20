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
    """Each method asks the regions' own laws. Those that leave min_shear_rate open share one."""

    laws: ByRegion[Definition] = field(kw_only=True)

    @classmethod
    def of(cls, laws: ByRegion[Definition]) -> "Regional":
        """With the laws' notes and warnings, each under its region's name."""
        said = {
            kind: tuple(
                f"{n}: {text}" for n, law in laws.values.items() for text in getattr(law, kind)
            )
            for kind in ("notes", "warnings")
        }
        is_open = any(law.needs_cut_off for law in laws.values.values())
        parameters = {"min_shear_rate": None} if is_open else {}
        return cls("regions", lambda *_: None, parameters, laws=laws, **said)  # type: ignore[arg-type]

    def __str__(self) -> str:
        return "; ".join(f"{name}: {law}" for name, law in self.laws.values.items())

    def split(self, places: Any) -> Iterator[tuple[str, Definition, Any, Array]]:
        return self.laws.split(places)

    def with_cut_off(self, min_shear_rate: float | None) -> Self:
        laws = self.laws.map(lambda law: law.with_cut_off(min_shear_rate))
        return replace(super().with_cut_off(min_shear_rate), laws=laws)

    def uncut(self) -> Self:
        return replace(self, laws=self.laws.map(lambda law: law.uncut()))

    def frozen(self, freeze: Callable[[Data], Data], places: Places) -> Self:
        laws = self.laws.map(lambda law: law.frozen(freeze, places))
        return replace(self, laws=ByRegion(laws.values, freeze(ByRegion({}, laws.labels)).labels))

    def at(self, places: Places) -> Viscosity:
        laws, rows = zip(
            *((law.at(p), rows) for _, law, p, rows in self.split(places)), strict=True
        )
        return piecewise(laws, rows)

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
