"""The error from the geometry: a wall's facets lie off its true shape."""

import numpy as np

from ...iteration.snapshot import Snapshot
from ...mesh.domain.domain import Domain
from ...mesh.domain.true_shape import Gaps, wall_gaps
from ...problems.boundary import Boundary
from ...runtime.arrays import Array, dots, lengths
from ...runtime.collective import largest, mean, total
from ...sampling.surface import Surface
from .net_size import net_size
from .sampled_iterate import SampledIterate

_ARC = 12  # an arc of curvature κ lies κh²/12 from a chord of length h, in the mean


class WallErrors:
    """The energy's errors from the walls' `Gaps`, in arrays over the owned cells.

    Moving a wall with a given velocity by δ changes the energy by ∮ Φ*(τ) δ, which is Hadamard's
    formula. It has the gaps' signs, so those of one boundary may cancel, as a scan's ripples do.
    For other conditions, the sizes of that formula's terms are added.

    Attributes:
        energies: Those from the known gaps and the `doubtful` ones.
        doubtful: Those that no refinement removes, as the true shape is known no better.
        guessed: What the facets of a mesh without a geometry may cost.
        misplaced: The volume between the walls and the true ones, as a share of the fluid's.
        roughness: A boundary's mean gap as a share of its facets' size, at most: an area's error.
    """

    def __init__(self, now: Snapshot, domain: Domain, iterate: SampledIterate) -> None:
        errors, volume, self.roughness = np.zeros((3, len(iterate.points.cells))), 0.0, 0.0
        for boundary, traction in zip(iterate.balance.boundaries, iterate.tractions, strict=True):
            surface, gaps = boundary.surface, wall_gaps(domain, boundary.surface)
            if boundary.role.is_axis:  # it has no area
                continue
            if any(largest(surface.comm, np.abs(part)) > 0 for part in vars(gaps).values()):
                density = _energy_per_gap(now, iterate, boundary, traction, gaps)
                per_gap, known = (surface.cell_integrals(density * d) for d in (1, gaps.known))
                moved = np.abs(volumes := surface.cell_integrals(gaps.known))
                if boundary.role.sticks:
                    known = np.minimum(np.abs(known), net_size(surface.comm, known))
                    moved = np.minimum(moved, net_size(surface.comm, volumes))
                parts = np.abs(known), per_gap * gaps.doubt, per_gap * gaps.guessed
                errors += [np.bincount(surface.cells, part, errors.shape[1]) for part in parts]
                volume += moved.sum()
                slopes = (_mean_gaps(surface, gaps) + gaps.doubt) / _sizes(surface)
                slope = mean(surface.comm, surface.cell_integrals(1), slopes)
                self.roughness = max(self.roughness, float(slope))
        self.energies, self.doubtful, self.guessed = errors[0] + errors[1], errors[1], errors[2]
        self.misplaced = float(total(now.model.comm, volume)) / now.model.measures()[0]


def _energy_per_gap(
    now: Snapshot, iterate: SampledIterate, boundary: Boundary, traction: Array, gaps: Gaps
) -> Array:
    surface = boundary.surface
    rate = lengths(now.model.kinematics.strain_rate_at(surface, iterate.velocity))
    viscosity = now.materials.fluid.at(surface)
    density = viscosity.mu(rate) * rate**2
    if boundary.role.sticks:
        return np.asarray(density - viscosity.phi(rate))
    velocity = surface.values(iterate.velocity)
    force = _cell_means(surface, iterate.balance.force, iterate.points.reference.shape[1])
    if iterate.pressure:
        force[:, : now.model.kinematics.dim] -= surface.gradients(iterate.pressure)[:, 0]
    density = density + np.abs(dots(force, velocity))
    return np.asarray(density + np.abs(dots(traction, velocity)) * _curvatures(surface, gaps))


def _curvatures(surface: Surface, gaps: Gaps) -> Array:
    """The true wall's curvature at each point, as the gap between it and the facet implies."""
    curvatures = _ARC * (_mean_gaps(surface, gaps) + gaps.guessed) / _sizes(surface) ** 2
    return np.repeat(curvatures, surface.reference.shape[1])


def _mean_gaps(surface: Surface, gaps: Gaps) -> Array:
    return np.asarray(np.abs(gaps.known.reshape(-1, surface.reference.shape[1]).mean(axis=1)))


def _sizes(surface: Surface) -> Array:
    measures = surface.plain_weights.reshape(-1, surface.reference.shape[1]).sum(axis=1)
    return np.asarray(measures ** (1 / (surface.mesh.topology.dim - 1)))


def _cell_means(surface: Surface, in_cells: Array, per_cell: int) -> Array:
    """At each point of a facet, the mean of the values in its cell."""
    means = in_cells.reshape(-1, per_cell, in_cells.shape[1])[surface.cells].mean(axis=1)
    return np.repeat(means, surface.reference.shape[1], axis=0)
