"""Close a surface: fill its small holes, and cap its flat open ends."""

from collections import defaultdict
from itertools import pairwise

import numpy as np

from ...errors import InputError, percent, place
from ...runtime.arrays import Array, lengths
from ..formats.contents import Request, Triangles
from .extraction import Nodes, has_elements
from .facets import area_vectors, free_half_edges, half_edges
from .mending import oriented, tolerance
from .session import checked, model, set_options, start

_FLAT = 0.02  # of its diameter: the rms distance from a plane that an open end's rim may have
_GRAZING = 1e-6  # of the diameter: edges that cross by less only touch
_NO_NEW_POINTS = 1e3  # a mesh size of so many diameters adds no point to a cap
_INITIAL_MESH_ONLY = 3  # Gmsh's number for the algorithm that only triangulates the boundary
# A hole is a defect if it has at most so many edges, and at most this share of the surface's area.
_FEW_EDGES, _SMALL = 8, 0.01


def closed(surface: Triangles, request: Request) -> tuple[Triangles, list[str]]:
    """The surface without holes, and the warnings about those that were defects.

    Each cap gets a label of its own, and its rim is moved into one plane.
    """
    ends, free = half_edges(surface.corners), free_half_edges(surface.corners)
    label_at = dict(zip(ends[free, 0].tolist(), surface.labels[free // 3].tolist(), strict=True))
    x, area = surface.x.copy(), lengths(area_vectors(surface.x[surface.corners])).sum()
    corners, labels, defects = [surface.corners], [surface.labels], list[_Loop]()
    loops = sorted((_Loop(points, x) for points in _loops(ends[free])), key=lambda loop: -loop.area)
    while loops:
        loop = loops.pop(0)
        label = label_at[loop.points[0]]
        if loop.area <= tolerance(surface) * loop.diameter:  # a crack
            patch = loop.fan()
        elif len(loop.points) <= _FEW_EDGES and loop.area <= _SMALL * area:
            patch = _triangulated([loop], request)
            defects.append(loop)
        else:
            _require_flat(loop, request)
            rings = [loop, *filter(loop.surrounds, loops)]  # as at the end of an annulus
            loops = [other for other in loops if other not in rings]
            patch, label = _triangulated(rings, request), max(map(np.max, labels)) + 1
            for ring in rings:
                x[ring.points] = loop.onto_plane(x[ring.points])
        corners.append(patch)
        labels.append(np.full(len(patch), label))
    whole = oriented(Triangles(x, np.concatenate(corners), np.concatenate(labels)))
    if not defects:
        return whole, []
    return whole, [
        f"{request.name} has {len(defects)} small hole(s), as at {place(defects[0].centre)}, which"
        " were filled. If one is an opening, pick it with `at` or `where`."
    ]


def _require_flat(loop: "_Loop", request: Request) -> None:
    if loop.roughness > _FLAT:
        raise InputError(
            f"{request.name} has a hole of {len(loop.points)} edges around {place(loop.centre)}"
            f" that is not flat: its rim strays from a plane by {percent(loop.roughness)} of its"
            " width. If it is an opening, cut it with a plane. If not, fill it."
        )


class _Loop:
    """The rim of a hole, and its least-squares plane through `centre` with the unit `normal`.

    `points` are the rim's nodes in order. `roughness` is their rms distance from the plane, as a
    share of the `diameter`.
    """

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

    def fan(self) -> Array:
        """The triangles that join the first point to each edge: (triangles, 3)."""
        first, *others = self.points
        return np.array([(first, *edge) for edge in pairwise(others)])

    def onto_plane(self, x: Array) -> Array:
        """The orthogonal projection of points onto the plane."""
        return x - np.outer((x - self.centre) @ self.normal, self.normal)

    def in_plane(self, loop: "_Loop") -> Array:
        """The coordinates of a loop's points in this loop's plane: (points, 2)."""
        return np.asarray((loop.x - self.centre) @ self._axes)

    def surrounds(self, other: "_Loop") -> bool:
        """Whether the other lies in the same plane, and this one winds around it."""
        around = (self.in_plane(self) - self.in_plane(other)[0]) @ [1, 1j]
        winding = np.angle(np.roll(around, -1) * around.conj()).sum()
        heights = (other.x - self.centre) @ self.normal
        return bool(abs(winding) > np.pi and np.abs(heights).max() < _FLAT * self.diameter)


def _loops(free_edges: Array) -> list[list[int]]:
    """Chain directed edges into closed loops. Two holes that touch in a point give two loops."""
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
                if len(loop) > 2:
                    loops.append(loop)
            path[point] = None
    return loops


def _crossing(rings: list[_Loop]) -> Array | None:
    """The start of an edge that crosses another in the first ring's plane, if there is one."""
    flat = [rings[0].in_plane(ring) @ [1, 1j] for ring in rings]
    starts, ends = np.concatenate(flat), np.concatenate([np.roll(each, -1) for each in flat])
    margin = (_GRAZING * rings[0].diameter) ** 2

    def straddle(a: Array, b: Array, c: Array, d: Array) -> Array:
        """Whether c and d lie on opposite sides of the line through a and b."""
        left, right = (((each - a) * (b - a).conj()).imag for each in (c, d))
        return np.asarray(np.maximum(np.minimum(left, -right), np.minimum(-left, right)) > margin)

    for x, a, b in zip(np.vstack([ring.x for ring in rings]), starts, ends, strict=True):
        if (straddle(a, b, starts, ends) & straddle(starts, ends, a, b)).any():
            return np.asarray(x)
    return None


def _triangulated(rings: list[_Loop], request: Request) -> Array:
    """Triangulate the area inside the first ring and outside the others: (triangles, 3)."""
    if len(rings[0].points) == 3:
        return np.array([rings[0].points])
    where = f"has a rim around {place(rings[0].centre)} that cannot be closed"
    if (crossing := _crossing(rings)) is not None:  # on which Gmsh would hang
        raise InputError(
            f"{request.name} {where}, as it crosses itself or another near {place(crossing)}."
            " Export the whole body at once, so that its patches share their points."
        )
    start()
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
        set_options(Algorithm=_INITIAL_MESH_ONLY, MeshSizeExtendFromBoundary=0)
        set_options(MeshSizeMin=_NO_NEW_POINTS * rings[0].diameter)
        model.mesh.generate(2)
    if not has_elements(2, -1):
        raise InputError(f"{request.name} {where}. Cut it with a plane, or fill it.")
    nodes = Nodes()
    original = np.zeros(len(nodes.x), dtype=np.int64)
    for _, number in model.getEntities(0):
        original[nodes.rows(model.mesh.getNodes(0, number)[0])] = number - 1
    return np.asarray(original[nodes.rows(model.mesh.getElements(2)[2][0])]).reshape(-1, 3)
