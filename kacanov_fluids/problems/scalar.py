"""Problems with one unknown field: the paper's, and developed flow along a duct."""

from collections.abc import Mapping

from dolfinx.mesh import Mesh

from ..errors import InputError
from ..laws.places import Data
from ..mesh.domain.domain import Domain
from .boundary import Conditions
from .conditions import Condition, role_of
from .kinematics import AlongDuct, Scalar
from .problem import Laws, Problem
from .role import Held
from .sampled_balance import Source


class Diffusion(Problem):
    """The paper's scalar problem: -div(μ(|∇u|²) ∇u) = source - div flux, with u = 0 all round.

    Here t = |∇u|², and the load is ∫ source v + ∫ flux·∇v. A solution has u as its `velocity`, and
    no `pressure`. `law`, `source` and `flux` may each be a dictionary by region, as for `Stokes`.

    Args:
        mesh: A DOLFINx mesh or a `Domain`, in 2D or 3D.
        law: The coefficient μ.
        source: A scalar. By default there is none.
        flux: A vector. By default there is none.
        degree: That of the Lagrange elements, from 1 to 8.
    """

    def __init__(
        self,
        mesh: Mesh | Domain,
        law: Laws,
        *,
        source: Data = None,
        flux: Data = None,
        degree: int = 1,
    ) -> None:
        super().__init__(mesh, law, Scalar, None, Source("The source", source, flux), degree)


class DuctFlow(Problem):
    """Developed flow w along a duct: -div(η ∇w) = pressure_gradient on its cross-section.

    The shear rate is |∇w|, so t = |∇w|²/2. A solution has w as its `velocity`, and no `pressure`.
    `law` and `pressure_gradient` may each be a dictionary by region, as for `Stokes`.

    Args:
        section: The cross-section, a 2D DOLFINx mesh or `Domain`.
        law: The fluid.
        pressure_gradient: The pressure's drop per length, so a positive one drives a positive w.
        boundaries: Maps names, and "default" for all the rest, to `NoSlip`, `Velocity`, `Slip`,
            `Traction` or `Periodic`. A velocity or a traction is one number, along the duct. By
            default there is no slip all round.
        degree: That of the Lagrange elements, from 1 to 8.
    """

    def __init__(
        self,
        section: Mesh | Domain,
        law: Laws,
        *,
        pressure_gradient: Data,
        boundaries: Conditions | None = None,
        degree: int = 2,
    ) -> None:
        domain = section if isinstance(section, Domain) else Domain(section)
        if domain.mesh.topology.dim != 2:
            raise InputError("A duct's cross-section is a 2D mesh, but this one is 3D.")
        for name, condition in boundaries.items() if isinstance(boundaries, Mapping) else ():
            role = role_of(condition) if isinstance(condition, Condition) else None
            if role and (role.holds is Held.TANGENTIAL or role.is_axis or role.rotates):
                raise InputError(
                    f"{type(condition).__name__} on {name!r} has no meaning on a duct's"
                    " cross-section. Use NoSlip, Velocity, Slip, Traction or Periodic."
                )
        source = Source("pressure_gradient", pressure_gradient)
        super().__init__(domain, law, AlongDuct, boundaries, source, degree)
