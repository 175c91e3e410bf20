"""Surfaces as CAD programs tessellate them: coarsely, and patch by patch."""

from pipes import ENDS, LENGTH, on_root, save_surface, through_flow, tube

import numpy as np
import pytest
from flows import COMM, box

import kacanov_fluids as kf
from kacanov_fluids.accuracy.refinement.next_mesh import Refinement
from kacanov_fluids.mesh.domain.derived import refined
from kacanov_fluids.mesh.domain.domain import details, with_details
from kacanov_fluids.mesh.domain.faces import face_numbers
from kacanov_fluids.mesh.domain.true_shape import TrueShape, wall_gaps
from kacanov_fluids.mesh.formats.contents import Request, Triangles
from kacanov_fluids.mesh.meshing.facets import area_vectors, free_half_edges
from kacanov_fluids.mesh.meshing.mending import cleaned
from kacanov_fluids.mesh.meshing.seams import sewn
from kacanov_fluids.runtime.warning import ResultWarning
from kacanov_fluids.sampling.points import Quadrature
from kacanov_fluids.sampling.surface import Surface


def polygon_area(sides):
    return sides / 8 * np.sin(2 * np.pi / sides)


def volume(domain):
    return COMM.allreduce(Quadrature(domain.mesh, 4).weights.sum())


def joined(*patches):
    """One surface of several (points, triangles), in which equal points are one."""
    corners = np.concatenate([x[triangles] for x, triangles in patches]).reshape(-1, 3)
    x, numbers = np.unique(corners.round(9) + 0.0, axis=0, return_inverse=True)
    return Triangles(x, numbers.reshape(-1, 3), np.zeros(len(corners) // 3, dtype=int))


def lid(sides, at, turn=0.0, radius=0.5):
    """A polygon across the tube, as a fan from one of its corners."""
    angles, k = turn + np.arange(sides) * 2 * np.pi / sides, np.arange(1, sides - 1)
    x = np.column_stack([np.full(sides, at), radius * np.cos(angles), radius * np.sin(angles)])
    return x, np.column_stack([0 * k, k, k + 1])


@pytest.mark.ranks(2, slow=True)
def test_a_pipe_of_twelve_sides_is_meshed_as_the_prism_that_it_is(folder):
    path = on_root(lambda: save_surface(folder / "a.stl", *tube(12, 1)))
    domain = kf.read_mesh(path, boundaries=ENDS)
    assert volume(domain) == pytest.approx(LENGTH * polygon_area(12), rel=1e-6)
    assert max(COMM.allgather(face_numbers(domain).max(initial=0))) == 3
    # Trefftz's method: -r²/4 and the harmonic polynomials of this symmetry, fitted on a side.
    half, apothem = np.pi / 12, 0.5 * np.cos(np.pi / 12)
    angles, weights = np.polynomial.legendre.leggauss(100) * np.array([[half], [12 * half]])
    z, powers = apothem * (1 + 1j * np.tan(angles[:, None])), 12 * np.arange(8)
    terms, r = ((2 * z) ** powers).real, np.abs(z)
    fitted = np.linalg.lstsq(terms * weights[:, None] ** 0.5, r**2 / 4 * weights[:, None] ** 0.5)[0]
    exact = weights @ ((terms * r**2 / (powers + 2)) @ fitted - r**4 / 16)[:, 0]
    solution = through_flow(domain, accuracy=0.02)
    assert abs(solution.throughput - exact) < solution.errors["throughput"] < 0.02 * exact


@pytest.mark.ranks(2, slow=True)
@pytest.mark.parametrize("sides", [40, pytest.param(64, marks=pytest.mark.slow)])
def test_the_doubt_of_patches_over_ripples_covers_the_volume_that_they_miss(folder, sides):
    domain = kf.read_mesh(on_root(lambda: save_surface(folder / "a.stl", *tube(sides, 1))))
    bent = Refinement(domain, []).domain
    wall = Surface(bent.mesh, details(bent).exterior, 8)
    gaps = wall_gaps(bent, wall)
    missed = LENGTH * polygon_area(sides) - volume(bent) - COMM.allreduce(wall.weights @ gaps.known)
    ripples = LENGTH * (np.pi / 4 - polygon_area(sides))
    assert abs(missed) < COMM.allreduce(wall.cell_integrals(1) @ gaps.doubt) < ripples / 10


@pytest.mark.ranks(3)
def test_a_child_that_would_invert_is_bent_less():
    domain = box([6, 1])
    shape = TrueShape.of(domain.mesh)
    # This map is monotone, but the parabola through its values at 0, 1/4 and 1/2 is not.
    shape.nodes[..., 1] = 0.97 * shape.nodes[..., 1] ** 4 + 0.03 * shape.nodes[..., 1]
    finer = refined(with_details(domain, true_shape=shape), 1)
    points = Quadrature(finer.mesh, 12)
    assert (points.x[:, 1] > 0).all()
    assert (np.ptp(np.sign(np.linalg.det(points.jacobians())), axis=1) == 0).all()
    assert volume(finer) == pytest.approx(1)
    heights = np.concatenate(COMM.allgather(finer.mesh.geometry.x[:, 1]))
    assert heights.mean() < 0.48  # unbent it would be 0.5


@pytest.mark.parametrize(
    ("wall", "end", "turn"),
    [(16, 21, 0), (40, 55, 0.05), (12, 24, 0), (32, 8, 0), (20, 20, 0.1), (20, 20, 1e-4)],
)
def test_a_lid_with_other_points_is_sewn_to_the_wall(folder, wall, end, turn):
    patches = joined(tube(wall, 1), lid(end, 0, turn), lid(wall, LENGTH))
    whole, warnings = cleaned(patches, Request(folder / "a.stl", most_bytes=0, most_cells=0))
    assert not len(free_half_edges(whole.corners))
    assert len(warnings) == 1
    x = whole.x[whole.corners]
    enclosed = abs((x[:, 0] * area_vectors(x)).sum()) / 3
    assert enclosed == pytest.approx(LENGTH * polygon_area(wall), rel=1e-5)


def test_narrow_openings_are_no_seams():
    x, triangles = tube(16, 1)
    slit, annulus = joined((x * [1, 1, 0.01], triangles)), joined(tube(16), tube(21, radius=0.47))
    for surface in (slit, annulus):
        assert sewn(surface, 1e-6)[0] is surface


def test_a_sewn_pipe_is_meshed_with_a_warning(folder):
    whole = joined(tube(16, 1), lid(21, 0))
    with pytest.warns(ResultWarning, match=r"common rim, as at \(0, .* sewn"):
        domain = kf.read_mesh(save_surface(folder / "a.stl", whole.x, whole.corners))
    assert volume(domain) == pytest.approx(LENGTH * polygon_area(16), rel=1e-5)


@pytest.mark.timeout(60)
def test_a_rim_that_crosses_itself_is_refused_with_its_place(folder):
    x, triangles = tube(24, 1)
    x[[5, 6]] = x[[6, 5]]
    with pytest.raises(kf.InputError, match=r"rim around \(0, .* crosses itself .* near \(0, "):
        kf.read_mesh(save_surface(folder / "a.stl", x, triangles))


def test_a_thin_lip_is_not_cut_through_by_long_edges(folder):
    """A needle reaches into a wider pipe."""
    profile = np.array([(0, 0.3), (1, 0.3), (1, 0.303), (0.7, 0.303), (0.7, 0.6), (2, 0.6)])
    (x, triangles), (along, radii) = tube(60, 5, radius=1), profile.repeat(60, axis=0).T
    x = np.column_stack([along, radii[:, None] * x[:, 1:]])
    domain = kf.read_mesh(save_surface(folder / "a.stl", x, triangles))
    exact = 4 * polygon_area(60) * np.diff(profile[:, 0]) @ profile[1:, 1] ** 2
    assert volume(domain) == pytest.approx(exact, rel=0.003)
