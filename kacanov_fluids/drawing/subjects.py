"""What the solver hands to the drawing process."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

type Array = NDArray[Any]


@dataclass(frozen=True)
class Grid:
    """A whole mesh of Lagrange cells with evenly spaced nodes, and fields on it."""

    x: Array  # (nodes, 2 or 3)
    cells: Array  # (cells, nodes of a cell)
    lattice: Array  # (nodes of a cell, 2 or 3): their reference coordinates times the degree
    at_nodes: dict[str, Array]
    in_cells: dict[str, Array]
    axisymmetric: bool = False
    is_vessel: bool = False  # whether fluid passes through it, by openings

    @property
    def dim(self) -> int:
        return int(self.x.shape[1])

    @property
    def swirls(self) -> bool:
        return self.axisymmetric and bool(self.at_nodes["velocity"][:, 2:].any())

    @property
    def degree(self) -> int:
        return int(self.lattice.max())


@dataclass(frozen=True)
class Flows:
    """For flow.png: a title and a grid for each flow. `unknown` names a scalar problem's field."""

    titles: list[str]
    grids: list[Grid]
    unknown: str
    converged: bool


@dataclass(frozen=True)
class Mesh:
    """For mesh.png."""

    title: str
    grid: Grid
    converged: bool


@dataclass(frozen=True)
class Sensitivities:
    """For sensitivity.png: the name of each figure's field on the grid."""

    fields: dict[str, str]
    grid: Grid


@dataclass(frozen=True)
class Ages:
    """For age.png: a grid with the field "age", which is `oldest` in trapped fluid."""

    grid: Grid
    oldest: float


@dataclass(frozen=True)
class Answer:
    """One figure of the result on each mesh, with its error bar there."""

    name: str
    unknowns: list[int]
    values: list[float]
    errors: list[float]


@dataclass(frozen=True)
class History:
    """For convergence.png: the columns of history.csv, and how many steps each mesh took."""

    method: str
    columns: dict[str, Array]
    steps: list[int]
    answer: Answer | None
    converged: bool


@dataclass(frozen=True)
class Boundaries:
    """For boundaries.png. Facet k has the `corners[k]`, and belongs to `names[labels[k]]`."""

    title: str
    names: list[str]
    corners: Array  # (facets, corners of one, 2 or 3)
    labels: Array


@dataclass(frozen=True)
class Profile:
    """For a line's picture: the columns of its table."""

    title: str
    columns: dict[str, Array]


@dataclass(frozen=True)
class Curves:
    """For strips or a sweep: figures by name, with their values and errors at each `x`."""

    title: str
    x_name: str
    x: Array
    curves: dict[str, tuple[Array, Array]]
    failed: tuple[float, ...] = ()  # the places along x of runs that have not converged
    may_be_logarithmic: bool = False


type Subject = Flows | Mesh | Sensitivities | Ages | History | Boundaries | Profile | Curves
