"""What a run keeps of each mesh that it has solved on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ..runtime.arrays import TINY, Array

# By a figure's path in the summary: the change still to come, as a share of the figure's scale.
type Drifts = Mapping[tuple[str, ...], float]

_THERMAL = ("boundaries.heat_flow", "boundaries.mean_temperature")


class Figures(dict[str, Any]):
    """Numbers in the shape of summary.json. Each key is an attribute too."""

    def __getattr__(self, key: str) -> Any:
        try:
            return self[key]
        except KeyError:
            raise AttributeError(key) from None


@dataclass(frozen=True)
class Level:
    """The record of one mesh.

    `figures` are its answers, in the summary's shape, and `estimates` the summed sizes of the
    errors of some kinds of them. The cell with the largest error has its middle at `spot`, and the
    diameter `spot_size`.
    """

    unknowns: int
    dissipation: float
    mesh_error: float | None
    steps: int
    seconds: float
    figures: dict[str, Any] = field(default_factory=dict)
    spot: tuple[float, ...] = ()
    spot_size: float = 0.0
    degree: int = 0
    estimates: dict[str, float] = field(default_factory=dict)

    @property
    def absolute_error(self) -> float:
        """The dissipation's entry of `estimates`, which a level that was stored may lack."""
        return self.estimates.get("dissipation", (self.mesh_error or 0) * self.dissipation / 2)

    def fall_since(self, before: "Level") -> float:
        """The factor by which the error has fallen. With heat, that is the temperature's."""
        thermal = [k for k in _THERMAL if self.estimates.get(k) and k in before.estimates]
        falls = [before.estimates[kind] / self.estimates[kind] for kind in thermal]
        return max(falls) if falls else before.absolute_error / (self.absolute_error + TINY)

    def row(self) -> Figures:
        """The level as an entry of `solution.levels`."""
        own = ("unknowns", "dissipation", "mesh_error", "steps", "seconds", "degree")
        answers = {key: self.figures.get(key) for key in ("pressure_drop", "throughput")}
        return Figures({key: getattr(self, key) for key in own} | answers)


@dataclass(frozen=True)
class MeshError:
    """One mesh's estimated error. All are relative errors of the dissipation.

    Attributes:
        total: The mesh's error.
        cells: Each owned cell's part of it, (cells,).
        faceting: What the facets of a mesh without a geometry may cost. It is no part of `total`.
    """

    total: float
    cells: Array
    faceting: float = 0.0
