"""What a run keeps of each mesh that it has solved on."""

from dataclasses import dataclass, field
from typing import Any

from ..runtime.arrays import Array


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

    `figures` are its answers, in the summary's shape. The cell with the largest error has its
    middle at `spot`, and the diameter `spot_size`.
    """

    unknowns: int
    dissipation: float
    mesh_error: float | None
    steps: int
    seconds: float
    figures: dict[str, Any] = field(default_factory=dict)
    spot: tuple[float, ...] = ()
    spot_size: float = 0.0

    @property
    def absolute_error(self) -> float:
        """The estimated error of the dissipation; infinite if the mesh has allowed no flow."""
        return self.mesh_error * (self.dissipation or float("inf")) if self.mesh_error else 0.0

    def row(self) -> Figures:
        """The level as an entry of `solution.levels`."""
        shown = ("unknowns", "dissipation", "mesh_error", "steps", "seconds")
        return Figures({key: getattr(self, key) for key in shown})


@dataclass(frozen=True)
class MeshError:
    """One mesh's estimated error. All but `energies` are relative errors of the dissipation.

    Attributes:
        total: The mesh's error.
        cells: Each owned cell's part of it, (cells,).
        energies: Each owned cell's error of the energy, (cells,).
        irreducible: The part of `total` that no refinement removes, as the walls' true shape is
            known no better.
        faceting: What the facets of a mesh without a geometry may cost. It is no part of `total`.
        index: The flow's mean flow index.
    """

    total: float
    cells: Array
    energies: Array
    irreducible: float = 0.0
    faceting: float = 0.0
    index: float = 1.0
