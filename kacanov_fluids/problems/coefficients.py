"""The data of one solve as UFL coefficients and measures, for the `WeakForm`.

The solver knows data only by their values at its quadrature points. Each datum that varies becomes
a discontinuous polynomial with exactly these values, so the forms agree with the solver to
round-off, and need no mesh tags.
"""

import itertools
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import basix
import numpy as np
import ufl
from dolfinx import fem

from ..laws.piecewise import Piecewise
from ..laws.symbolic import Expr
from ..laws.viscosity import SLOWEST, Viscosity
from ..runtime.arrays import Array, lengths
from ..runtime.collective import largest
from ..runtime.versions import coordinate_element
from ..sampling.nodes import with_values
from .kernels import pressure_work
from .loads import Loads
from .materials import Materials
from .model import Model


class Coefficients:
    """`multipliers` are the excess pressures that drive the given flow rates, in their order."""

    def __init__(
        self,
        model: Model,
        loads: Loads,
        materials: Materials,
        viscosity: Viscosity,
        multipliers: tuple[float, ...],
    ) -> None:
        self._model, self._loads, self._viscosity = model, loads, viscosity
        self._mesh, self._forms = model.mesh, model.forms
        self._inlets = list(zip(loads.flow_rates, multipliers, strict=False))
        self.strain_rate = model.forms.kind.strain_rate
        self.dx = ufl.dx(self._mesh, degree=model.forms.points.degree)
        self._ds = ufl.ds(self._mesh, degree=model.boundaries[0].surface.degree)
        self._walls = materials.walls
        self._slides = self._indicator(*self._walls)
        self._fluids = [
            (self._in_cells(inside), law, {k: self._in_cells(v) for k, v in law.values.items()})
            for inside, law in _fluids(viscosity, len(model.forms.points))
        ]

    def inside(self, integrand: Expr) -> ufl.Form:
        """The integral over the fluid."""
        return integrand * self._forms.weight * self.dx

    def mu(self, t: Expr) -> Expr:
        """μ(t)."""
        return sum(
            inside * ufl.replace(law.mu_formula, given | {law.t: t})
            for inside, law, given in self._fluids
        )

    def phi(self, t: Expr, velocity: fem.Function) -> Expr:
        """φ(t). Without a closed form, its tangent at the values that `velocity` has now."""
        if all(law.phi_formula is not None for _, law, _ in self._fluids):
            return sum(
                inside * ufl.replace(law.phi_formula, given | {law.t: t})
                for inside, law, given in self._fluids
            )
        rate = lengths(self._forms.strain_rate(velocity.x.array))
        law = self._viscosity.at_points(np.arange(len(rate)))
        phi, mu, now = (self._forms.at_points(v) for v in (law.phi(rate), law.mu(rate), rate**2))
        return phi + mu * (t - now) / 2

    def friction(self, velocity: fem.Function, u: Expr, v: Expr) -> ufl.Form:
        """∮ μ u·v, with the walls' μ at this `velocity`."""
        return self._outside(self._on_walls(velocity)[0] * ufl.inner(u, v))

    def friction_energy(self, velocity: fem.Function) -> ufl.Form:
        """∮ φ of the walls."""
        return self._outside(self._on_walls(velocity)[1])

    @cached_property
    def wall_velocity(self) -> Expr:
        """The sliding walls' own."""
        shape = self._forms.shape
        own = {
            n: w.own_velocity(w.boundary.surface).reshape(-1, *shape)
            for n, w in self._walls.items()
        }
        return self._on_facets(own, shape)

    def _on_walls(self, velocity: fem.Function) -> tuple[Expr, Expr]:
        """Their μ and φ, which are 0 on the other boundaries. φ may be a tangent, as in `phi`."""
        slip, mu, phi = velocity - self.wall_velocity, ufl.zero(), ufl.zero()
        t = ufl.max_value(ufl.inner(slip, slip), SLOWEST**2)
        for name, wall in self._walls.items():
            surface, here = wall.boundary.surface, self._indicator(name)
            law = wall.law.at(surface)
            given = {k: self._on_one(name, values) for k, values in law.values.items()} | {law.t: t}
            mu += here * ufl.replace(law.mu_formula, given)
            if law.phi_formula is not None:
                phi += here * ufl.replace(law.phi_formula, given)
            else:
                s = lengths(surface.values(velocity) - wall.own_velocity(surface))
                level, slope = (
                    self._on_facets({name: v})
                    for v in (law.phi(s) - law.mu(s) * s**2 / 2, law.mu(s) / 2)
                )
                phi += level + slope * t
        return mu, phi

    def _indicator(self, *names: str) -> Expr:
        return self._on_facets({n: np.ones(len(self._walls[n].boundary.surface)) for n in names})

    def _on_one(self, name: str, values: Array) -> Expr:
        """A wall's parameter. Elsewhere it is 1, at which the law has a value."""
        if not largest(self._model.comm, np.array(np.ndim(values))):
            return fem.Constant(self._mesh, float(values))
        values = np.broadcast_to(values, len(self._walls[name].boundary.surface))
        # Round-off must not take it below zero, where a power of it has no value.
        return abs(self._on_facets({name: values}) + (1 - self._indicator(name)))

    def pressure_work(self, p: Expr, v: Expr) -> ufl.Form:
        """-∫ p div v, plus ∮ p v·n over sliding walls, where the exact v·n is zero."""
        through = self._outside(self._slides * p * ufl.dot(v, ufl.FacetNormal(self._mesh)))
        return pressure_work(self._forms.kind, p, v) + through

    def load(self, v: Expr) -> ufl.Form:
        """ℓ(v) = ∫ f·v + ∮ t·v, with the normal stress that was found for each given flow rate."""
        force, traction, flux, hydrostatic = self._load
        load = self.inside(ufl.inner(force, v)) + self._outside(ufl.inner(traction, v))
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

        The solver integrates the work of p₀ by parts. On curved cells that is not the same as the
        work of its interpolant, which `pressure` holds, so the load has the difference.
        """
        samples, forms, p0 = self._loads.samples, self._forms, self._loads.hydrostatic
        flux = None if samples.flux is None else self._in_cells(samples.flux)
        if forms.pressure is None:
            tractions = {name: values[:, 0] for name, values in samples.tractions.items()}
            return self._in_cells(samples.force[:, 0]), self._on_facets(tractions, ()), flux, None
        curved = coordinate_element(self._mesh).degree > 1
        inlets, tractions = {rate.name: excess for rate, excess in self._inlets}, {}
        for name, surface in ((b.name, b.surface) for b in self._model.boundaries):
            pushing = p0.at(surface.x)[:, None] * surface.normals
            if name in samples.tractions:
                excess = samples.tractions[name] - inlets.get(name, 0) * surface.normals
                tractions[name] = excess if curved else excess - pushing
            elif curved and name not in self._walls:
                tractions[name] = pushing
        traction = self._on_facets(tractions, forms.shape)
        if not curved:
            return self._in_cells(samples.force + p0.gradient), traction, flux, None
        interpolant = with_values(forms.pressure, p0.at(forms.pressure_coordinates))
        return self._in_cells(samples.force), traction, flux, interpolant

    def _outside(self, integrand: Expr) -> ufl.Form:
        return integrand * self._forms.weight * self._ds

    def _in_cells(self, values: Array) -> Expr:
        """A coefficient with these values at the cells' quadrature points, or with this one."""
        if not np.ndim(values):
            return fem.Constant(self._mesh, float(values))
        points = self._forms.points
        by_cell = values.reshape(len(points.cells), points.reference.shape[1], *values.shape[1:])
        return self._through(points.reference[0], by_cell)

    def _on_facets(self, values: Mapping[str, Array], shape: tuple[int, ...] = ()) -> Expr:
        """A coefficient with these values at the named boundaries' points, and 0 at the others'."""
        if not any(largest(self._model.comm, np.abs(part)) > 0 for part in values.values()):
            return ufl.zero(*shape)
        reference = self._model.boundaries[0].surface.reference
        sides, per_side, dim = reference.shape
        by_cell = np.zeros((len(self._forms.points.cells), sides, per_side, *shape))
        for name, surface in ((b.name, b.surface) for b in self._model.boundaries):
            if name in values:
                by_cell[surface.cells, surface.sets] = values[name].reshape(-1, per_side, *shape)
        by_cell = by_cell.reshape(len(by_cell), sides * per_side, *shape)
        return self._through(reference.reshape(-1, dim), by_cell)

    def _through(self, reference: Array, values: Array) -> fem.Function:
        """The polynomials through values[cell, point, ...] at these reference points."""
        degree, matrix = _interpolation(self._mesh.basix_cell(), reference)
        space = fem.functionspace(self._mesh, ("DG", degree, values.shape[2:]))
        function, block = fem.Function(space), space.dofmap.bs
        nodal = matrix @ values.reshape(*values.shape[:2], block)
        function.x.array.reshape(-1, block)[space.dofmap.list[: len(values)]] = nodal
        function.x.scatter_forward()
        return function


def _fluids(viscosity: Viscosity, points: int) -> list[tuple[Array, Viscosity]]:
    """Each region's indicator at the fluid's points, and its law. Elsewhere its data are 1."""
    while isinstance(viscosity, Piecewise) and len(viscosity.labels) > points:  # it has walls too
        viscosity = viscosity.parts[0]
    if not isinstance(viscosity, Piecewise):
        return [(np.array(1.0), viscosity)]
    fluids = []
    for label, law in enumerate(viscosity.parts):
        inside, values = viscosity.labels == label, dict(law.values)
        for name in [name for name in values if np.ndim(values[name])]:
            values[name] = np.ones(points)
            values[name][inside] = law.values[name]
        fluids.append((1.0 * inside, replace(law, values=values)))
    return fluids


def _interpolation(cell: basix.CellType, points: Array) -> tuple[int, Array]:
    """The least degree that can take any values at these points, and the map to its nodal values.

    Each degree fits only what the lower ones have left, so smooth data stay smooth in between.
    """
    family, variant = basix.ElementFamily.P, basix.LagrangeVariant.gll_warped
    left, fits = np.eye(len(points)), []
    for degree in itertools.count():
        element = basix.create_element(family, cell, degree, variant, discontinuous=True)
        table = element.tabulate(0, points)[0, :, :, 0]
        fits.append((element, np.linalg.pinv(table, rcond=1e-4) @ left))
        left = left - table @ fits[-1][1]
        if np.abs(left).max() < 1e-12:
            break
    parts = [each.tabulate(0, element.points)[0, :, :, 0] @ fit for each, fit in fits]
    return degree, np.sum(parts, axis=0)
