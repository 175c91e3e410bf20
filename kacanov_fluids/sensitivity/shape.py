"""A Lagrangian's derivative by the place of the boundary.

It is taken over the cells, and so converges as fast as the figure does. Hadamard's
formula, which needs the stresses on the wall itself, would converge half as fast.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from dolfinx import fem

from ..mesh.domain.domain import Domain, details
from ..mesh.domain.faces import face_numbers
from ..problems.boundary import Boundary
from ..problems.inflow import GivenFlow
from ..results.answers import Answers
from ..runtime.arrays import Array, dots, sum_by
from ..runtime.collective import largest, total
from ..runtime.versions import coordinate_element
from ..sampling.lumped import Lumped
from ..sampling.nodes import sum_by_node, sum_over_ranks
from ..sampling.points import Points
from ..sampling.surface import Surface
from .following import Following
from .lagrangian import Lagrangian
from .normals import Normals
from .setting import Setting
from .terms import Term


class Shape:
    """The whole boundary, as it moves by displacements of the mesh's own degree.

    *Pushes* are a figure's derivatives by moving each node of each facet out of the fluid along
    that facet's normal: [facet, node]. All ranks call the methods together.
    """

    def __init__(self, domain: Domain, answers: Answers) -> None:
        self._domain, model = domain, answers.flow.model
        self._space = space = model.spaces.lagrange(coordinate_element(model.mesh).degree)
        self._surface = surface = model.surface(details(domain).exterior)
        self._normals = Normals(space, [surface], model.boundaries)
        self._following = Following(model, space, self._normals)

        walls, still = [np.zeros(0, int)], set[str]()
        for part, _ in next(iter(answers.groups.values())).parts:
            walls.append(
                part.surface.facets[part.wall_weights[:: part.surface.reference.shape[1]] > 0]
            )
            if part.role.is_axis or part.role.is_periodic:
                still.add(part.reaction.boundary.name)
        self._is_wall = np.isin(surface.facets, np.concatenate(walls))
        self._walls = model.surface(surface.facets[self._is_wall])
        self._groups = {name: f for name, f in model.groups.items() if name not in still}
        self._is_still = np.isin(
            surface.facets, np.concatenate([[], *map(model.groups.get, still)])
        )

    def pushes(self, lagrangian: Lagrangian) -> Array:
        """Those of this Lagrangian."""
        terms = [lagrangian.within(self._following.moves), *lagrangian.on_boundaries]
        terms += [*_of_given_velocities(lagrangian), *_of_sliding(lagrangian)]
        by_node = np.asarray(sum(term.by_mesh(self._space, lagrangian.length) for term in terms))
        return self._normals.split(self._following.passed_on(by_node))[0]

    def offsets(self, pushes: Array) -> dict[str, float]:
        """Their sums over each named boundary, and over each face that no group names."""
        comm, by_facet, facets = self._surface.comm, pushes.sum(axis=1), self._surface.facets
        sums = {name: by_facet[np.isin(facets, own)].sum() for name, own in self._groups.items()}
        faces = np.maximum(face_numbers(self._domain), 0)
        columns = np.column_stack([by_facet, self._is_still])
        by_face = total(comm, sum_by(faces, columns, int(largest(comm, np.append(faces, 0))) + 1))
        found = dict(zip(sums, total(comm, list(sums.values())).tolist(), strict=True))
        for number, (push, is_still) in enumerate(by_face.tolist()):
            if number and not is_still:
                found.setdefault(f"face-{number}", push)
        return {f"offset.{name}": push for name, push in found.items()}

    def on_walls(self, pushes: Array) -> Lumped:
        """Their density by area, on the walls. A plane of symmetry is none."""
        nodes, _ = self._walls.at_nodes(self._space)
        return Lumped(self._walls, self._space, nodes, pushes[self._is_wall, :, None])


def _of_given_velocities(lagrangian: Lagrangian) -> Iterator[Term]:
    """A node takes the velocity of its new place, and the boundary still passes the data's flow."""
    model, setting = lagrangian.now.model, lagrangian.setting
    space, shape = model.spaces.velocities, model.kinematics.shape
    if not (moving := [boundary for boundary in model.boundaries if boundary.role.moves]):
        return
    resting = _multiplicity(space, [b.surface for b in model.boundaries if b.role.rests])
    shares = (resting == 0) / np.maximum(_multiplicity(space, [b.surface for b in moving]), 1)
    reaction = sum_over_ranks(space.dofmap.index_map, lagrangian.reaction.reshape(-1, *shape))

    def at_nodes(boundary: Boundary, pulls: Array, points: Points, _: Setting) -> Array:
        return dots(pulls, boundary.velocity_at(points, shape))

    def missed(boundary: Boundary, worth: Array, points: Surface, _: Setting) -> Array:
        lack = boundary.velocity_at(points, shape) - points.values(setting.flow.velocity)
        return np.asarray(worth * points.weights * dots(lack, points.normals))

    for boundary in moving:
        surface, given = boundary.surface, GivenFlow(model.spaces, boundary)
        worth = given.worth(reaction, model.boundaries, model.constraints)
        worth = worth.repeat(surface.reference.shape[1])
        reaction = reaction - sum_over_ranks(
            space.dofmap.index_map, surface.against(space, worth[:, None] * surface.normals)
        )
        yield Term(surface, partial(missed, boundary, worth), setting)
    for surface, boundary in ((each.surface, each) for each in moving):
        pulls = (shares[:, None] * reaction)[surface.nodes(space).ravel()]
        yield Term(surface.at_nodes(space)[0], partial(at_nodes, boundary, pulls), setting)


def _of_sliding(lagrangian: Lagrangian) -> Iterator[Term]:
    """The flow and the adjoint turn with a sliding wall, against their reactions."""
    model, flow = lagrangian.now.model, lagrangian.setting.flow
    if not (
        sliding := [each for each in lagrangian.setting.reactions if each.boundary.role.slides]
    ):
        return
    space, surfaces = model.spaces.velocities, [each.boundary.surface for each in sliding]
    is_free = _multiplicity(space, [b.surface for b in model.boundaries if b.role.sticks]) == 0
    nodal = lagrangian.reaction.reshape(len(is_free), -1) * is_free[:, None]
    adjoints = Normals(space, surfaces, model.boundaries).split(nodal[:, : model.kinematics.dim])

    def across(pulls: Array, points: Points, _: Setting) -> Array:
        assert points.normals is not None
        return -dots(pulls, points.normals)

    for reaction, surface, adjoint in zip(sliding, surfaces, adjoints, strict=True):
        nodes, normals = surface.at_nodes(space)
        pressures = surface.values(flow.excess_pressure).reshape(*surface.areas.shape[:2], 1)
        viscous = reaction.forces - surface.shape_functions(space).mT @ (pressures * surface.areas)
        pulls = adjoint.reshape(-1, 1) * nodes.values(flow.velocity)
        pulls += dots(viscous.reshape(normals.shape), normals)[:, None] * nodes.values(
            lagrangian.free
        )
        yield Term(nodes, partial(across, pulls), lagrangian.setting)


def _multiplicity(space: fem.FunctionSpace, surfaces: list[Surface]) -> Array:
    """How many of these surfaces' facets each local node lies on."""
    nodes = np.concatenate([np.zeros(0, int), *(each.nodes(space).ravel() for each in surfaces)])
    return sum_by_node(space, nodes, np.ones((len(nodes), 1)))[:, 0]
