"""The data of one solve as UFL coefficients and measures, for the `WeakForm`."""

from functools import cached_property

import ufl
from dolfinx import fem

from ..laws.symbolic import Expr
from ..laws.viscosity import Viscosity
from ..runtime.versions import coordinate_element
from ..sampling.nodes import with_values
from .interpolants import in_cells, on_facets
from .kernels import pressure_work
from .loads import Loads
from .materials import Materials
from .model import Model
from .ufl_laws import FluidInUfl, WallsInUfl


class Coefficients:
    """The measures, the laws of the `fluid` and of the `walls`, and the load.

    `multipliers` are the excess pressures that drive the given flow rates, in their order.
    """

    def __init__(
        self,
        model: Model,
        loads: Loads,
        materials: Materials,
        viscosity: Viscosity,
        multipliers: tuple[float, ...],
    ) -> None:
        self._model, self._loads, self._mesh, self._forms = model, loads, model.mesh, model.forms
        self._inlets = list(zip(loads.flow_rates, multipliers, strict=False))
        self.strain_rate = model.forms.kind.strain_rate
        self.dx = ufl.dx(self._mesh, degree=model.forms.points.degree)
        self._ds = ufl.ds(self._mesh, degree=model.boundaries[0].surface.degree)
        self.walls = WallsInUfl(model, materials.walls)
        self.fluid = FluidInUfl(model, viscosity)

    def inside(self, integrand: Expr) -> ufl.Form:
        """The integral ∫ over the fluid."""
        return integrand * self._forms.weight * self.dx

    def on_boundary(self, integrand: Expr) -> ufl.Form:
        """The integral ∮ over its boundary."""
        return integrand * self._forms.weight * self._ds

    def pressure_work(self, p: Expr, v: Expr) -> ufl.Form:
        """-∫ p div v, plus ∮ p v·n over sliding walls, where the exact v·n is zero."""
        leak = self.walls.indicator * p * ufl.dot(v, ufl.FacetNormal(self._mesh))
        return pressure_work(self._forms.kind, p, v) + self.on_boundary(leak)

    def load(self, v: Expr) -> ufl.Form:
        """ℓ(v) = ∫ f·v + ∮ t·v, with the normal stress that was found for each given flow rate."""
        force, traction, flux, hydrostatic = self._load
        load = self.inside(ufl.inner(force, v)) + self.on_boundary(ufl.inner(traction, v))
        if flux is not None:
            load += self.inside(ufl.inner(flux, self.strain_rate(v)))
        return load if hydrostatic is None else load + self.pressure_work(hydrostatic, v)

    @cached_property
    def flow_rate_work(self) -> ufl.Form:
        """The power of these normal stresses, which `load` holds though it is no part of E."""
        power = -sum((rate.level + excess) * rate.outflow for rate, excess in self._inlets)
        return self.inside(fem.Constant(self._mesh, power / self._model.measures()[0]))

    @cached_property
    def _load(self) -> tuple[Expr, Expr, Expr | None, fem.Function | None]:
        """The force, the traction, the flux, and a pressure whose work is part of the load.

        The solver's data lack the hydrostatic pressure p₀, which is put back here. The solver
        integrates its work by parts. On curved cells that is not the same as the work of its
        interpolant, which the Function `pressure` holds, so there the load has the difference.
        """
        model, forms = self._model, self._forms
        samples, p0 = self._loads.samples, self._loads.hydrostatic
        flux = None if samples.flux is None else in_cells(model, samples.flux)
        if forms.pressure is None:
            tractions = {name: values[:, 0] for name, values in samples.tractions.items()}
            return in_cells(model, samples.force[:, 0]), on_facets(model, tractions), flux, None
        is_curved = coordinate_element(self._mesh).degree > 1
        traction = self._traction(is_curved)
        if not is_curved:
            return in_cells(model, samples.force + p0.gradient), traction, flux, None
        interpolant = with_values(forms.pressure, p0.at(forms.pressure_coordinates))
        return in_cells(model, samples.force), traction, flux, interpolant

    def _traction(self, is_curved: bool) -> Expr:
        """The traction of `_load`, for a problem with a pressure."""
        model, given = self._model, self._loads.samples.tractions
        inlets, tractions = {rate.name: excess for rate, excess in self._inlets}, {}
        for name, surface in ((b.name, b.surface) for b in model.boundaries):
            p0_n = self._loads.hydrostatic.at(surface.x)[:, None] * surface.normals
            if name in given:
                excess = given[name] - inlets.get(name, 0) * surface.normals
                tractions[name] = excess if is_curved else excess - p0_n
            elif is_curved and name not in model.materials.walls:
                tractions[name] = p0_n
        return on_facets(model, tractions, self._forms.shape)
