"""The error from the geometry: a wall's facets lie off its true shape."""

import numpy as np

from ...iteration.snapshot import Snapshot
from ...mesh.domain.domain import Domain
from ...mesh.domain.true_shape import Gaps, wall_gaps
from ...runtime.arrays import Array, dots, lengths
from ...runtime.collective import largest
from ...sampling.surface import Surface
from .sampled_iterate import SampledIterate

_ARC = 12  # an arc of curvature κ lies κh²/12 from a chord of length h, in the mean


def wall_errors(now: Snapshot, domain: Domain, iterate: SampledIterate) -> Array:
    """The energy's errors from the known, the doubtful and the guessed `Gaps`: [kind, cell].

    Moving a wall with a given velocity by δ changes the energy by ∮ Φ*(τ) δ, which is Hadamard's
    formula. For other conditions, the sizes of that formula's terms are added.
    """
    kinematics, samples, pressure = now.model.kinematics, iterate.balance, iterate.pressure
    errors = np.zeros((3, len(iterate.points.cells)))
    for boundary, traction in zip(samples.boundaries, iterate.tractions, strict=True):
        surface, gaps = boundary.surface, wall_gaps(domain, boundary.surface)
        if not any(largest(surface.comm, np.abs(part)) > 0 for part in vars(gaps).values()):
            continue
        rate = lengths(kinematics.strain_rate_at(surface, iterate.velocity))
        viscosity = now.materials.fluid.at(surface)
        density = viscosity.mu(rate) * rate**2
        if boundary.role.sticks:
            density = density - viscosity.phi(rate)
        else:
            velocity = surface.values(iterate.velocity)
            force = _cell_means(surface, samples.force, iterate.points.reference.shape[1])
            if pressure:
                force = force - surface.gradients(pressure)[:, 0]
            density = density + np.abs(dots(force, velocity))
            density += np.abs(dots(traction, velocity)) * _curvatures(surface, gaps)
        per_gap, known = (surface.cell_integrals(d) for d in (density, density * gaps.known))
        parts = np.abs(known), per_gap * gaps.doubt, per_gap * gaps.guessed
        errors += [np.bincount(surface.cells, part, errors.shape[1]) for part in parts]
    return errors


def _curvatures(surface: Surface, gaps: Gaps) -> Array:
    """The true wall's curvature at each point, as the gap between it and the facet implies."""
    facets, dim = (len(surface.cells), surface.reference.shape[1]), surface.mesh.topology.dim
    gap = np.abs(gaps.known.reshape(facets).mean(axis=1)) + gaps.guessed
    size = surface.plain_weights.reshape(facets).sum(axis=1) ** (1 / (dim - 1))
    return np.repeat(_ARC * gap / size**2, facets[1])


def _cell_means(surface: Surface, in_cells: Array, per_cell: int) -> Array:
    """At each point of a facet, the mean of the values in its cell."""
    means = in_cells.reshape(-1, per_cell, in_cells.shape[1])[surface.cells].mean(axis=1)
    return np.repeat(means, surface.reference.shape[1], axis=0)
