"""`Heat`, which turns on the temperature, and the thermal conditions at the boundary's points."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
from dolfinx import fem

from ..errors import InputError, choose
from ..laws.places import Data
from ..laws.shifting import require_one_unit
from ..runtime.arrays import Array
from ..runtime.collective import largest, mean, total
from .boundary import Boundary
from .conditions import THERMAL

if TYPE_CHECKING:
    from .model import Model

_TRANSFER = ("coefficient", "ambient")


@dataclass(frozen=True, kw_only=True)
class Heat:
    """The temperature T as a further unknown: ρ c u·∇T = div(k ∇T) + 2η|e|².

    Pass it to `Stokes` with the fluid's `density`. A law with a shift then follows T. Each boundary
    condition may have a `temperature`, a `heat_transfer` or a `heat_flux`, and without any of them
    it conducts no heat. The properties are data, or dictionaries by region.

    Attributes:
        conductivity: k.
        heat_capacity: c, per mass. By default it is that of the `Stokes` problem.
        viscous_heating: Whether the dissipation and the walls' friction heat the fluid.
    """

    conductivity: Data = None
    heat_capacity: Data = None
    viscous_heating: bool = True


def thermal_data(boundary: Boundary) -> dict[str, Data]:
    """Those that its condition gives, with the keys of `heat_transfer` among them."""
    given = {key: getattr(boundary.condition, key) for key in THERMAL}
    given, name = {key: value for key, value in given.items() if value is not None}, boundary.name
    if given and (boundary.role.is_axis or boundary.role.is_periodic):
        raise InputError(
            f"{name!r} is an axis or periodic, so it has no {next(iter(given))}. Leave it out."
        )
    if "temperature" in given and len(given) > 1:
        raise InputError(f"{name!r} has both a {' and a '.join(given)}. Keep one.")
    if (transfer := given.pop("heat_transfer", None)) is not None:
        keys = transfer if isinstance(transfer, Mapping) else {}
        named = {
            choose(key, _TRANSFER, f"key of the heat_transfer on {name!r}:"): key for key in keys
        }
        if len(named) != len(_TRANSFER):
            raise InputError(
                f"The heat_transfer on {name!r} must have the keys coefficient and ambient, not"
                f" {transfer!r:.60}."
            )
        given |= {key: transfer[spelt] for key, spelt in named.items()}
    return given


def require_temperature(inlet: Boundary) -> None:
    """Refuse a boundary by which fluid enters, unless it is periodic or has a temperature."""
    if not (inlet.role.is_periodic or "temperature" in thermal_data(inlet)):
        raise InputError(f"Fluid enters by {inlet.name!r}, which has no temperature. Give it one.")


class ThermalConditions:
    """The boundaries' thermal data as they are now. All ranks make this together.

    Attributes:
        held: Whether each facet of the model's `skin` has a given temperature.
        temperature: That temperature at the skin's points. So are the next three, or 0.
        coefficient: That of the heat transfer.
        ambient: The temperature to which that goes.
        flux: The given heat flux into the fluid.
        coldest: The least of the given temperatures, the ambient ones too.
        hottest: The greatest.
        cools: Whether a given flux takes heat out anywhere.
        warms: Whether one puts heat in.
    """

    def __init__(self, model: "Model") -> None:
        self._model, self._data = model, [thermal_data(each) for each in model.boundaries]
        self.temperature, self.coefficient, self.ambient, self.flux = (
            self._sampled(key) for key in ("temperature", *_TRANSFER, "heat_flux")
        )
        self.held = model.on_skin(lambda each: "temperature" in thermal_data(each))
        comm, at_nodes = model.comm, self.at_nodes(model.spaces.velocities)[self.held]
        given = np.append(at_nodes, self.ambient[self.coefficient > 0])
        self.coldest, self.hottest = -largest(comm, -given), largest(comm, given)
        self.cools, self.warms = (largest(comm, sign * self.flux) > 0 for sign in (-1, 1))
        if not np.isfinite(self.hottest):
            raise InputError(
                "No boundary has a temperature or a heat_transfer. "
                + (
                    "Fluid that enters needs a temperature: give one to each inlet."
                    if any(each.role.is_open for each in model.boundaries)
                    else "Give one to each inlet, if there is any. A closed flow with insulated"
                    " walls has no steady temperature, so give one to a wall."
                )
            )
        for each in model.boundaries:
            if isinstance(rate := each.role.flow_rate, Real) and float(rate) > 0:
                require_temperature(each)
        for _, law, _, _ in model.law.split(model.spaces.points):
            require_one_unit(law, self.coldest, self.hottest, self.warms)

    @property
    def first_guess(self) -> float:
        """A uniform temperature to start from.

        A pressure may drive a hot flow, or leave the fluid frozen, and the hot one is meant. With
        inertia, the first flow gives the inlets their profiles, so it is as warm as they are.
        """
        model = self._model
        is_inlet = model.on_skin(lambda each: each.role.is_open, at_points=True)
        weights = model.skin.weights * is_inlet * self.held.repeat(model.skin.reference.shape[1])
        if model.source.inertia and total(model.comm, weights.sum()):
            return float(mean(model.comm, weights, self.temperature))
        return self.hottest

    def at_nodes(self, space: fem.FunctionSpace) -> Array:
        """The given temperature at the nodes of the skin's facets, or 0: [facet, node]."""
        return self._sampled("temperature", space).reshape(self._model.skin.nodes(space).shape)

    def _sampled(self, key: str, space: fem.FunctionSpace | None = None) -> Array:
        values = []
        for boundary, data in zip(self._model.boundaries, self._data, strict=True):
            points = boundary.surface.at_nodes(space)[0] if space else boundary.surface
            given, name = data.get(key, 0), f"The {key} on {boundary.name!r}"
            if key == "coefficient":
                values.append(points.not_negative(given, name))
            else:
                values.append(points.everywhere(given, (), name)[:, 0])
        return np.concatenate(values)
