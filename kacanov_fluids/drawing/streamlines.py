"""Where streamlines start and end. pyvista traces them, through the field `heading`, in pixels."""

import numpy as np
import pyvista as pv

from .subjects import Array

_STILL = 1e-7  # of the largest speed: slower motion is within the solver's tolerance
_STEP = 3.0  # pixels
_PLANE_SEEDS, _SPACE_SEEDS = 300, 48  # in the plane, only some of their lines are kept
_SEED_GAP, _LINE_GAP = 16, 5  # pixels around a plane line in which no other starts, or runs
_SHARPEST = 0.35  # radians a step: round a tighter bend, a plane line would drift into a spiral
_SHORTEST = 10  # steps
_CLOSED = 0.15  # halves of a line that pass within this share of their length make a loop


def plane_streamlines(pixels: pv.ImageData, seeds: Array) -> list[Array]:
    """Evenly spaced lines, each (points, 2) and downstream, from some of the pixels `seeds`.

    Each is kept as far as it stays clear of the longer ones, as in Jobard and Lefer's method. VTK's
    own filter for that grows all lines from one, and so misses what lies behind a wall or a plug.
    """
    seeds = np.random.default_rng(0).permutation(seeds)[:_PLANE_SEEDS]
    traced = _traced(pixels, pixels.points[seeds])
    crowded, taken = (_Taken(pixels.dimensions[:2], gap) for gap in (_SEED_GAP, _LINE_GAP))
    lines = []
    for ahead, behind in sorted(traced, key=lambda halves: -sum(map(len, halves))):
        if crowded.at(np.vstack([ahead[:1], behind[:1]])).any():
            continue
        line = np.concatenate([taken.up_to(behind)[:0:-1], taken.up_to(ahead)])
        if len(line) >= _SHORTEST:
            crowded.add(line)
            taken.add(line)
            lines.append(line[:, :2])
    return lines


def space_streamlines(dataset: pv.UnstructuredGrid, cells: Array) -> list[Array]:
    """Lines, each (points, 4): the place and the speed. `cells` has each cell's nodes.

    More lines start where more fluid moves, however fine the mesh is there.
    """
    nodes, random = dataset.points[cells], np.random.default_rng(0)
    arms = nodes - nodes.mean(axis=1, keepdims=True)
    volumes = np.abs(np.linalg.det(arms.mT @ arms)) ** 0.5  # but for a common factor
    speeds = np.linalg.norm(dataset["velocity"], axis=1)[cells].mean(axis=1)
    shares = np.cumsum(volumes * np.sqrt(speeds))
    picked = np.searchsorted(shares, shares[-1] * random.random(_SPACE_SEEDS))
    seeds = (random.dirichlet(np.ones(cells.shape[1]), (_SPACE_SEEDS, 1)) @ nodes[picked])[:, 0]
    lines = (np.vstack([behind[:0:-1], ahead]) for ahead, behind in _traced(dataset, seeds))
    return [line for line in lines if len(line) > 1]


def _traced(dataset: pv.DataSet, seeds: Array) -> list[tuple[Array, Array]]:
    """The path ahead of each seed and the path behind it, as rows of a place and a speed."""
    if not (len(seeds) and 0 < (fastest := np.abs(dataset["heading"]).max()) < np.inf):
        return []
    field = dataset.copy(deep=False)
    field.clear_data()
    field["heading"] = dataset["heading"] / fastest
    field["speed"] = np.linalg.norm(dataset["velocity"], axis=1)
    if field.get_cell(0).type.name.startswith("LAGRANGE"):
        field = field.triangulate()  # VTK would divide such a cell anew at each step
    lines = field.streamlines_from_source(
        pv.PointSet(seeds),
        "heading",
        integrator_type=4,  # the adaptive rule takes its smallest step where the flow is straight
        step_unit="l",
        initial_step_length=_STEP,
        max_length=1.5 * field.length,
        terminal_speed=_STILL,
        interpolator_type="cell",
        compute_vorticity=False,
    )
    if not lines.n_lines:
        return []
    rows, is_behind = np.column_stack([lines.points, lines["speed"]]), lines["IntegrationTime"] < 0
    points = pv.convert_array(lines.GetLines().GetConnectivityArray())
    ends = pv.convert_array(lines.GetLines().GetOffsetsArray())
    paths = [[rows[:0], rows[:0]] for _ in seeds]
    for seed, line in zip(lines["SeedIds"], np.split(points, ends[1:-1]), strict=True):
        paths[seed][int(is_behind[line[-1]])] = rows[line]
    return [_closed(*halves) for halves in paths]


def _closed(ahead: Array, behind: Array) -> tuple[Array, Array]:
    """End the two halves of a loop where they meet."""
    count = min(len(ahead), len(behind))
    one, other = ahead[:count, :3], behind[:count, :3]
    gaps, steps = (one - other)[1:], np.diff(one, axis=0)
    is_near = np.linalg.norm(gaps, axis=1) < _STEP * (2 + _CLOSED * np.arange(len(gaps)))
    is_head_on = np.vecdot(steps, np.diff(other, axis=0)) < 0
    passes = np.diff(np.sign(np.vecdot(gaps, steps)), prepend=1) > 0
    end = met[0] + 2 if (met := np.flatnonzero(is_near & is_head_on & passes)).size else None
    return ahead[:end], behind[:end]


class _Taken:
    """The places within about `gap` pixels of the lines so far."""

    def __init__(self, size: tuple[int, ...], gap: int) -> None:
        self._side = gap / 1.5  # a line takes the squares that it meets, and the eight around each
        self._squares = np.zeros([int(n / self._side) + 3 for n in size], dtype=bool)

    def at(self, points: Array) -> Array:
        return np.asarray(self._squares[tuple(self._index(points))])

    def up_to(self, path: Array) -> Array:
        """The path until it first meets a taken place, or bends too sharply."""
        steps = np.diff(path[:, :2] @ [1, 1j])
        ends = self.at(path)
        ends[2:] |= np.abs(np.angle(steps[1:] * steps[:-1].conj())) > _SHARPEST
        return path[: np.append(ends, True).argmax()]

    def add(self, line: Array) -> None:
        (columns, rows), around = self._index(line)[:, :, None, None], np.arange(-1, 2)
        self._squares[columns + around[:, None], rows + around] = True

    def _index(self, points: Array) -> Array:
        return (points[:, :2].T / self._side).astype(int) + 1
