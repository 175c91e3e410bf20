"""Evenly spaced streamlines in an image of a velocity.

Many lines are traced at once, which suits NumPy. Then each is kept as far as it stays clear of the
longer ones, as in Jobard and Lefer's method.
"""

import numpy as np

from .subjects import Array

_STEP = 3.0  # pixels
_SEED_GAP, _LINE_GAP = 16, 5  # pixels around a line in which no other starts, or runs
_SEEDS = 300  # lines that are traced, of which only some are kept
_SHARPEST = 0.35  # radians a step: round a tighter bend, a line would drift into a spiral
_SHORTEST = 10  # steps
_STILL = 1e-7  # of the largest speed: slower motion is within the solver's tolerance


def plane_streamlines(velocity: Array) -> list[Array]:
    """Lines as (points, 2) in pixels, downstream. `velocity` is u + iv, and 0 outside the fluid."""
    speed = np.abs(velocity)
    moving = speed > _STILL * speed.max()
    if not moving.any():
        return []
    # A rim of still pixels stops each line before it can leave the image.
    rim = int(_STEP) + 1
    direction = np.pad(np.where(moving, velocity, 0) / np.where(moving, speed, 1), rim)
    rows, columns = np.nonzero(direction)
    picked = np.random.default_rng(0).integers(len(rows), size=_SEEDS)
    seeds = columns[picked] + 0.5 + 1j * (rows[picked] + 0.5)
    paths, lengths = _traced(direction, seeds)

    crowded, taken = (_Taken(direction.shape, gap) for gap in (_SEED_GAP, _LINE_GAP))
    lines = []
    for k in np.argsort(-lengths[:_SEEDS] - lengths[_SEEDS:], kind="stable"):
        if crowded.at(seeds[k]):
            continue
        ahead, behind = (taken.up_to(paths[: lengths[j], j]) for j in (k, k + _SEEDS))
        if len(ahead) > _SHORTEST and abs(ahead[-1] - ahead[0]) < 2 * _STEP:  # a loop
            ahead, behind = np.append(ahead, ahead[0]), behind[:1]
        if len(line := np.concatenate([behind[:0:-1], ahead])) >= _SHORTEST:
            crowded.add(line)
            taken.add(line)
            lines.append(np.column_stack([line.real, line.imag]) - rim)
    return lines


def _traced(direction: Array, seeds: Array) -> tuple[Array, Array]:
    """Paths as (steps, lines) by the midpoint rule, forwards and then backwards; and lengths."""
    flat, width = direction.ravel(), direction.shape[1]

    def at(z: Array) -> Array:
        return np.asarray(flat[z.imag.astype(int) * width + z.real.astype(int)])

    most = int(2 * sum(direction.shape) / _STEP)  # once around the picture
    starts, steps = np.tile(seeds, 2), np.repeat([_STEP, -_STEP], len(seeds))
    paths, lengths = np.zeros((most, len(starts)), complex), np.zeros(len(starts), int)
    z, going, heading = starts, np.ones(len(starts), bool), at(starts)
    for n in range(most):
        paths[n], lengths = z, lengths + going
        if n > _SHORTEST:
            going &= np.abs(z - starts) > _STEP  # else the loop has closed
        midway = at(z + steps / 2 * heading)
        going &= midway != 0  # else it has left the fluid
        z = z + going * steps * midway
        before, heading = heading, at(z)
        going &= (heading * before.conj()).real > np.cos(_SHARPEST)
        if not going.any():
            break
    return paths, lengths


class _Taken:
    """The places within about `gap` pixels of the lines so far."""

    def __init__(self, shape: tuple[int, ...], gap: int) -> None:
        self._side = gap / 1.5  # a line takes the squares that it meets, and the eight around each
        self._squares = np.zeros([int(n / self._side) + 3 for n in shape], dtype=bool)

    def at(self, z: Array) -> Array:
        return np.asarray(self._squares[self._index(z)])

    def up_to(self, path: Array) -> Array:
        """The path until it first meets a taken place."""
        return path[: np.append(self.at(path), True).argmax()]

    def add(self, line: Array) -> None:
        (rows, columns), around = self._index(line), np.arange(-1, 2)
        self._squares[rows[:, None, None] + around[:, None], columns[:, None, None] + around] = True

    def _index(self, z: Array) -> tuple[Array, Array]:
        return (z.imag / self._side).astype(int) + 1, (z.real / self._side).astype(int) + 1
