"""The quasi-Newtonian Stokes problem."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from dolfinx.mesh import Mesh

from ..domain.domain import Domain
from ..errors import InputError
from ..laws.places import Data
from .boundary import Conditions
from .discretisation import Discretisation
from .problem import Laws, Problem
from .sampled_data import Source
from .weak_form import axisymmetric_strain_rate, symmetric_gradient


class Stokes(Problem):
    """-div(μ(|e(u)|²) e(u)) + ∇p = force and div u = 0, on Taylor–Hood elements.

    `boundaries` maps names to conditions, and the name "default" stands for all the rest. Without
    it there is no slip all round. If axisymmetric, x runs along the axis and y is the radius.

    With a `density`, the solution has a Reynolds number and an inertia ratio. With the `measured`
    range (low, high) of shear rates, it has the share of the dissipation outside that. These two,
    the `law` and the `force` may each map names of regions, and "default", to their values.
    """

    def __init__(
        self,
        mesh: Mesh | Domain,
        law: Laws,
        *,
        force: Data = None,
        boundaries: Conditions | None = None,
        axisymmetric: bool = False,
        degree: int = 2,
        quadrature_degree: int | None = None,
        density: Data = None,
        measured: Sequence[float] | Mapping[Any, Any] | None = None,
    ) -> None:
        strain_rate = axisymmetric_strain_rate if axisymmetric else symmetric_gradient
        kind = Discretisation(
            "Stokes", strain_rate, degree, True, bool(axisymmetric), quadrature_degree
        )
        for given in measured.values() if isinstance(measured, Mapping) else [measured]:
            _check_range(given)
        source = Source("The force", force, density=density, measured=measured)
        super().__init__(mesh, law, kind, boundaries, source)


def _check_range(measured: Any) -> None:
    try:
        is_range = measured is None or (
            np.shape(measured) == (2,) and 0 <= measured[0] < measured[1]
        )
    except (TypeError, ValueError):
        is_range = False
    if not is_range:
        raise InputError(
            f"measured must be the least and the greatest shear rate, as in [0.1, 1000], not"
            f" {measured!r:.60}."
        )
