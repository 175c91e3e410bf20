"""The quasi-Newtonian Stokes problem."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from ..errors import InputError
from ..laws.places import Data
from ..mesh.domain.domain import Domain
from .boundary import Conditions
from .heat import Heat
from .kinematics import Axisymmetric, Kinematics
from .problem import Laws, Problem
from .sampled_balance import HEAT_NEEDS, Source


class Stokes(Problem):
    """Stokes flow: -div(μ(|e(u)|²) e(u)) + ∇p = force and div u = 0, on Taylor–Hood elements.

    `law`, `force`, `density`, `heat_capacity` and `measured` may each be a dictionary that maps
    names of regions, and "default" for all the rest, to their values.

    Args:
        mesh: A DOLFINx mesh or a `Domain`, in 2D or 3D.
        law: The fluid.
        force: The body force per volume, such as density × gravity. By default there is none.
        boundaries: Maps names, and "default" for all the rest, to `NoSlip`, `Velocity`, `Rotating`,
            `FlowRate`, `Pressure`, `Traction`, `Slip`, `Axis` or `Periodic`. By default there is no
            slip all round.
        axisymmetric: Whether the 2D mesh is the half-plane of a body of revolution. Then x runs
            along the axis, and y ≥ 0 is the radius. A `Rotating` wall, or a boundary's velocity of
            three components, brings swirl: vectors are then axial, radial and azimuthal.
        degree: That of the velocity, from 2 to 8. The pressure's is one less. By default it
            is 2, and a solve with `accuracy` may raise it, unless `quadrature_degree` is given.
        quadrature_degree: That of the quadrature rule, from 2 × degree - 2 to 30. The default is
            2 × degree, or 2 less on simplices without axisymmetry, if they are straight or the
            degree is above 2.
        density: With it, the solution has a `reynolds_number` and an `inertia_ratio`. By itself it
            does not change the flow.
        measured: The least and the greatest shear rate at which the fluid was measured. With it,
            the solution has `outside_measured_range`, the share of the dissipation at other rates.
        heat_capacity: Per mass. With it and the `density`, the solution has an `adiabatic_rise`,
            and warns if that would move the answer of a law with a shift.
        inertia: Whether the balance has the term ρ (u·∇)u, which needs the `density`. The flow is
            still a steady one, and the default rule has 2 × degree.
        heat: With a `Heat`, the temperature is solved for too.
    """

    def __init__(
        self,
        mesh: Mesh | Domain,
        law: Laws,
        *,
        force: Data = None,
        boundaries: Conditions | None = None,
        axisymmetric: bool = False,
        degree: int | None = None,
        quadrature_degree: int | None = None,
        density: Data = None,
        measured: Sequence[float] | Mapping[Any, Any] | None = None,
        heat_capacity: Data = None,
        inertia: bool = False,
        heat: Heat | None = None,
    ) -> None:
        kind = Axisymmetric if axisymmetric else Kinematics
        for given in measured.values() if isinstance(measured, Mapping) else [measured]:
            _check_range(given)
        if not isinstance(inertia, bool | np.bool_):
            raise InputError(f"inertia must be True or False, not {inertia!r:.60}.")
        if inertia and density is None:
            raise InputError("inertia needs the fluid's density. Give that too.")
        source = Source("The force", force, None, density, heat_capacity, measured, bool(inertia))
        source = source if heat is None else _with_heat(source, heat)
        super().__init__(mesh, law, kind, boundaries, source, degree, quadrature_degree)


def _with_heat(source: Source, heat: Heat) -> Source:
    if not isinstance(heat, Heat):
        raise InputError(
            f"heat must be a kf.Heat(conductivity=…, heat_capacity=…), not {heat!r:.60}."
        )
    if not isinstance(heat.viscous_heating, bool | np.bool_):
        raise InputError(
            f"viscous_heating must be True or False, not {heat.viscous_heating!r:.60}."
        )
    source = replace(source, **{k: v for k, v in vars(heat).items() if v is not None})
    if missing := [key for key in HEAT_NEEDS if vars(source)[key] is None]:
        raise InputError(f"heat needs the fluid's {' and '.join(missing)}. Give that too.")
    return source


def _check_range(measured: Any) -> None:
    if measured is None:
        return
    try:
        is_range = np.shape(measured) == (2,) and 0 <= measured[0] < measured[1]
    except (TypeError, ValueError):
        is_range = False
    if not is_range:
        raise InputError(
            "measured must be the least and the greatest shear rate, as in [0.1, 1000], not"
            f" {measured!r:.60}."
        )
