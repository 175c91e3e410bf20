"""Boxes whose faces can be moved, and the derivatives of their figures by solving again."""

from itertools import product

import numpy as np
from flows import SIDES, box

import kacanov_fluids as kf

STEP = 1e-3


def tapered(cells, offsets, length=2.0, slope=0.2, floor=0.0, cell=None):
    """A channel from x = 0 whose top falls. Each face is moved out by its `offset.NAME`.

    In 2D its cells are small in the corners, whose errors would spoil the differences.
    """
    dim = len(cells)
    normals = np.array([[-axis, axis] for axis in np.eye(dim)])
    normals[1, 1, 0] = slope
    levels = np.array([[0, length], [-floor, floor + 1], [0, 1]])[:dim]
    moves = [[offsets.get(f"offset.{name}", 0) for name in pair] for pair in SIDES[:dim]]
    levels = levels + np.array(moves) * np.linalg.norm(normals, axis=2)

    def move(x):
        moved, x = 0, np.sin(np.pi / 2 * x) ** 2 if dim == 2 else x
        for sides in product((0, 1), repeat=dim):
            corner = np.linalg.solve(normals[range(dim), sides], levels[range(dim), sides])
            shares = np.prod([x[k] if side else 1 - x[k] for k, side in enumerate(sides)], axis=0)
            moved = moved + np.outer(corner, shares)
        return moved

    return box(cells, cell=cell, move=move)


def figure(solution, path, probes=None):
    keys, found = path.split("."), solution
    if keys[0] == "probes":
        keys, found = keys[2:], solution.probe(probes[keys[1]])
    for key in keys:
        key = int(key) if key.isdigit() else key
        found = found[key] if isinstance(found, dict | tuple) else getattr(found, key)
    return found


def solved(problem, **options):
    return kf.solve(problem, **{"tol": 1e-8, "estimate_mesh_error": False} | options)


def compared(make, numbers, figures, offsets=(), probes=None, **options):
    """Rows of the figure, the key, its sensitivity, the central difference, and what is negligible.

    `make` states the problem for some `numbers` by key. A derivative is negligible if it would
    change the figure by a thousandth, as the number doubles or the face moves by the box's height.
    """
    base = solved(make(numbers), sensitivities=figures, probes=probes, **options)
    assert not base.warnings
    for path in figures:
        assert {key for key in base.sensitivities[path] if "offset" not in key} >= set(numbers)
    for key in [*numbers, *(f"offset.{name}" for name in offsets)]:
        value = numbers.get(key, 0)
        scale = abs(value) or 1
        ends = [solved(make(numbers | {key: value + sign * STEP * scale})) for sign in (-1, 1)]
        for path in figures:
            slope = np.diff([figure(end, path, probes) for end in ends])[0] / (2 * STEP * scale)
            negligible = 1e-3 * abs(figure(base, path, probes)) / scale
            yield path, key, base.sensitivities[path][key], slope, negligible


def assert_like_differences(*arguments, **options):
    rows = list(compared(*arguments, **options))
    wrong = [row for row in rows if not abs(row[2] - row[3]) <= max(0.01 * abs(row[3]), row[4])]
    assert not wrong, "\n".join(map(str, wrong))
