"""Close a surface: fill its small holes, and cap its flat open ends."""

from collections import defaultdict

import numpy as np

from ..errors import InputError, percent, place
from ..formats.contents import Request, Triangles
from ..runtime.arrays import Array, lengths
from .extraction import Nodes
from .facets import area_vectors, edge_numbers, rim_ends
from .mending import oriented, tolerance
from .session import checked, model, set_options, start

_FLAT = 0.02  # of its diameter: so far may an open end's rim stray from a plane, in the mean
# A hole is a defect if it has at most so many edges, and at most this share of the surface's area.
_FEW_EDGES, _SMALL = 8, 0.01


def closed(surface: Triangles, request: Request) -> tuple[Triangles, list[str]]:
    """Each cap gets a label of its own. Returns the warnings too."""
    edges = edge_numbers(ends := rim_ends(surface.corners))
    free = np.flatnonzero(np.bincount(edges)[edges] == 1)
    label_at = dict(zip(ends[free, 0].tolist(), surface.labels[free // 3].tolist(), strict=True))
    x, area = surface.x.copy(), lengths(area_vectors(surface.x[surface.corners])).sum()
    corners, labels, holes = [surface.corners], [surface.labels], list[Array]()
    loops = sorted((_Loop(points, x) for points in _loops(ends[free])), key=lambda loop: -loop.area)
    while loops:
        loop = loops.pop(0)
        is_defect = len(loop.points) <= _FEW_EDGES and loop.area <= _SMALL * area
        label = label_at[loop.points[0]]
        if loop.area <= tolerance(surface) * loop.diameter:  # a crack, which flat triangles close
            patch = np.column_stack(
                np.broadcast_arrays(loop.points[0], loop.points[1:-1], loop.points[2:])
            )
        elif is_defect:
            patch = _triangulated([loop], request)
            holes.append(loop.centre)
        elif loop.roughness > _FLAT:
            raise InputError(
                f"{request.name} has a hole of {len(loop.points)} edges around {place(loop.centre)}"
                f" that is not flat: its rim strays from a plane by {percent(loop.roughness)} of its"
                " width. If it is an opening, cut it with a plane. If not, fill it."
            )
        else:
            rings = [loop, *filter(loop.surrounds, loops)]  # as at the end of an annulus
            loops = [other for other in loops if other not in rings]
            patch, label = _triangulated(rings, request), max(map(np.max, labels)) + 1
            for ring in rings:
                x[ring.points] -= np.outer(
                    (x[ring.points] - loop.centre) @ loop.normal, loop.normal
                )
        corners.append(patch)
        labels.append(np.full(len(patch), label))
    warnings = [
        f"{request.name} has {len(holes)} small hole(s), as at {place(centre)}, which were filled."
        " If one is an opening, pick it with `at` or `where`."
        for centre in holes[:1]
    ]
    return oriented(Triangles(x, np.concatenate(corners), np.concatenate(labels))), warnings


class _Loop:
    """The rim of a hole, as its `points` in turn, and the plane that fits it best."""

    def __init__(self, points: list[int], x: Array) -> None:
        self.points, self.x = points, x[points]
        sides = lengths(np.roll(self.x, -1, axis=0) - self.x)
        weights = (sides + np.roll(sides, 1)) / (2 * sides.sum())
        self.centre = weights @ self.x
        offsets = self.x - self.centre
        spreads, axes = np.linalg.eigh(offsets.T * weights @ offsets)
        self.normal, self._axes = axes[:, 0], axes[:, 1:]
        self.diameter = 2 * lengths(offsets).max()
        self.roughness = abs(spreads[0]) ** 0.5 / self.diameter
        self.area = np.linalg.norm(np.cross(offsets, np.roll(offsets, -1, axis=0)).sum(axis=0)) / 2

    def in_plane(self, loop: "_Loop") -> Array:
        """A loop's points in this one's plane: (points, 2)."""
        return np.asarray((loop.x - self.centre) @ self._axes)

    def surrounds(self, other: "_Loop") -> bool:
        """Whether the other lies in the same plane, and this one winds around it."""
        around = (self.in_plane(self) - self.in_plane(other)[0]) @ [1, 1j]
        winding = np.angle(np.roll(around, -1) * around.conj()).sum()
        heights = (other.x - self.centre) @ self.normal
        return bool(abs(winding) > np.pi and np.abs(heights).max() < _FLAT * self.diameter)


def _loops(free_edges: Array) -> list[list[int]]:
    """Follow the directed edges. Where two holes touch in a point, each is a loop of its own."""
    following, loops = defaultdict(list), []
    for start_point, end_point in free_edges.tolist():
        following[start_point].append(end_point)
    for first in list(following):
        path = {first: None}  # a set that keeps its order
        while following[last := next(reversed(path))]:
            if (point := following[last].pop()) in path:
                loop = [point]
                while next(reversed(path)) != point:
                    loop.append(path.popitem()[0])
                loops += [loop] * (len(loop) > 2)
            path[point] = None
    return loops


def _triangulated(rings: list[_Loop], request: Request) -> Array:
    """Triangles between the points of an outer ring and those of the rings inside it."""
    if len(rings[0].points) == 3:
        return np.array([rings[0].points])
    start()
    where = f"has a hole around {place(rings[0].centre)} that cannot be filled"
    with checked(request, where, "Cut it with a plane, or fill it"):
        wires = []
        for ring in rings:
            numbers = [point + 1 for point in ring.points]
            for number, (u, v) in zip(numbers, rings[0].in_plane(ring), strict=True):
                model.geo.addPoint(u, v, 0, tag=number)
            lines = list(map(model.geo.addLine, numbers, numbers[1:] + numbers[:1]))
            wires.append(model.geo.addCurveLoop(lines))
        model.geo.addPlaneSurface(wires)
        model.geo.synchronize()
        # With no size to meet, this algorithm adds no point of its own.
        set_options(Algorithm=3, MeshSizeMin=1e3 * rings[0].diameter, MeshSizeExtendFromBoundary=0)
        model.mesh.generate(2)
    nodes = Nodes()
    original = np.zeros(len(nodes.x), dtype=np.int64)
    for _, number in model.getEntities(0):
        original[nodes.rows(model.mesh.getNodes(0, number)[0])] = number - 1
    return np.asarray(original[nodes.rows(model.mesh.getElements(2)[2][0])]).reshape(-1, 3)
