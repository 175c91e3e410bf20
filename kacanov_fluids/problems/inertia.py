"""The inertial forces of one velocity, and their derivative, which makes a step unsymmetric."""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse
from dolfinx import fem

from ..laws.places import Data
from ..linear.convection import Convection
from ..runtime.arrays import Array, Sparse, dots, lengths
from ..runtime.collective import largest, total
from ..sampling.points import Points
from ..sampling.surface import Surface
from . import balance
from .boundary import Boundary
from .integrand import Integrand
from .spaces import Spaces

# Of the top speed: a creeping flow that is slower through an opening has no profile.
_NO_FLOW = 1e-4
SCALE_POWERS = np.array([1, 1, -2])


@dataclass(frozen=True, eq=False)
class Inertia:
    """The data of the balance's terms `inertia` and `oncoming_flow`. All ranks call together.

    Attributes:
        openings: The boundaries that fluid may enter by with a profile of its own.
        velocity: The iterate w at which they are held fixed.
        creeping: The flow without inertia, whose profiles the fluid enters with.
        given_density: The user's, of which only a `share` acts on the way to the whole.
        is_exact: Whether the derivative is Newton's. Picard's leaves out that of the carrier w.
    """

    spaces: Spaces
    openings: list[Boundary]
    velocity: fem.Function
    creeping: fem.Function
    given_density: Data
    share: float = 1.0
    is_exact: bool = True

    def density(self, points: Points) -> Array:
        """The density that acts, (points,)."""
        return self.share * points.not_negative(self.given_density, "The density")

    def drag(self, opening: Surface, scale: float | None = None) -> Array:
        """The stress vector of `oncoming_flow` at an opening's points, at its or any `scale`."""
        w, scale = opening.values(self.velocity), self.scale(opening) if scale is None else scale
        data = {
            "density": self.density(opening),
            "excess": w - scale * opening.values(self.creeping),
        }
        data["inflow"] = np.maximum(-dots(w, opening.normals), 0)
        return Integrand(self.spaces.kinematics, **data).conjugates(balance.oncoming_flow)["u"]

    def adjoint(self) -> Convection:
        """The transpose of Newton's `derivative`."""
        return replace(self, is_exact=True).derivative().transposed()

    def derivative(self) -> Convection:
        """Minus that of all these forces by the velocity."""
        points, space = self.spaces.points, self.spaces.velocities
        nodes, block = space.dofmap.list[points.cells], space.dofmap.bs
        nodal = self.velocity.x.array.reshape(-1, block)[nodes].reshape(-1, nodes.shape[1] * block)
        densities = np.outer(self.density(points), [1, self.is_exact])
        by_cell = np.hstack([nodal, densities.reshape(-1, 2 * len(points.rule[1]))])
        found = Convection(points.comm, [self.spaces.convection.matrix(by_cell)], [])
        for boundary in self.openings:
            opening, scale = boundary.surface, self.scale(boundary.surface)
            oncoming = scale * opening.values(self.creeping)
            w, n = opening.values(self.velocity), opening.normals
            inflow = -dots(w, n)
            half = self.density(opening) / 2 * (inflow > 0)
            blocks = inflow[:, None, None] * np.eye(block)
            blocks -= self.is_exact * (w - oncoming)[..., None] * n[:, None]
            found.matrices.append(_on_surface(opening, space, half[:, None, None] * blocks))
            if scale and not boundary.role.is_metered:  # it grows with the flow
                profile = oncoming / total(opening.comm, -inflow @ opening.weights)
                push = opening.against(space, -(half * inflow)[:, None] * profile)
                found.products.append((push.ravel(), opening.against(space, n).ravel()))
        return found

    def scale(self, opening: Surface) -> float:
        """The factor on the `creeping` flow that gives the velocity beyond an opening.

        Beyond an inlet that has the present flow. Beyond an outlet the fluid is at rest.
        """
        outflow, net, gross = total(opening.comm, self.fluxes(opening) @ opening.weights)
        top = largest(
            opening.comm, lengths(self.creeping.x.array.reshape(-1, self.spaces.kinematics.block))
        )
        if outflow >= 0 or gross <= _NO_FLOW * top * total(opening.comm, opening.weights.sum()):
            return 0.0
        return float(outflow / gross * (net / gross))

    def fluxes(self, opening: Surface) -> Array:
        """The three densities whose integrals the `scale` is a product of, to `SCALE_POWERS`."""
        now, through = (
            dots(opening.values(u), opening.normals) for u in (self.velocity, self.creeping)
        )
        return np.array([now, through, np.abs(through)])


def _on_surface(surface: Surface, space: fem.FunctionSpace, blocks: Array) -> Sparse:
    """The block matrix of ∮ v · B u, for a matrix B at each point."""
    block, places = space.dofmap.bs, np.arange(len(surface) + 1)
    weighted = surface.weights[:, None, None] * blocks, places[:-1], places
    at_points = scipy.sparse.bsr_array(weighted, (block * len(surface),) * 2)
    trace = scipy.sparse.kron(surface.trace(space), np.eye(block), format="csr")
    return (trace.T @ at_points.tocsr() @ trace).tobsr((block, block))
