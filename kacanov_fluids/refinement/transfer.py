"""Carry a problem, with all its data, and an iterate over to a finer mesh."""

import copy
from dataclasses import fields, replace
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms.analysis import extract_coefficients, extract_constants

from ..iteration.loop import Loop, Start
from ..laws.law import Law, laws_of
from ..laws.places import Data
from ..laws.symbolic import is_ufl
from ..meshing.lagrange import shape_element
from ..problems.model import Model
from ..problems.problem import Problem
from ..runtime.arrays import Array
from ..sampling.by_region import ByRegion
from ..sampling.points import Points
from .next_mesh import Refinement


def carried_problem(problem: Problem, finer: Refinement) -> Problem:
    """The same problem on the finer mesh. Its Constants and Functions are copies."""
    model, carry = problem._model, _DataCarrier(finer)

    def with_carried_data(holder: Any) -> Any:
        return replace(holder, **{f.name: carry(getattr(holder, f.name)) for f in fields(holder)})

    conditions = model.conditions and {k: with_carried_data(c) for k, c in model.conditions.items()}
    carried = copy.copy(problem)
    carried._domain = finer.domain
    law, source = model.law.frozen(carry, model.forms.points), with_carried_data(model.source)
    carried._law = problem.law._with(law) if isinstance(problem.law, Law) else laws_of(law)
    carried._model = Model(finer.domain, law, model.forms.kind, conditions, source, model)
    return carried


def carried_start(loop: Loop, finer: Refinement, model: Model) -> Start:
    """The loop's iterate and history, as the start of a solve of the finer `model`."""
    equations, unknowns = loop.equations, loop.state.unknowns

    def carry(values: Array, old: fem.FunctionSpace, new: fem.FunctionSpace) -> Array:
        return finer.values(*_by_cell(old, values), new)

    pressure = None
    if excess := equations.pressure(unknowns, whole=False):
        pressure = carry(excess.x.array, excess.function_space, model.forms.pressure_space)
    return Start(
        velocity=carry(loop.state.velocity, equations.forms.space, model.forms.space),
        pressure=pressure,
        multipliers=equations.multipliers(unknowns, whole=False),
        min_shear_rate=loop.materials.cut_off,
        history=loop.history,
        from_coarser_mesh=True,
    )


def quadratic_velocity(loop: Loop, finer: Refinement) -> Array:
    """The iterate at the corners and the edges' middles of the new cells: [cell, node, axis]."""
    quadratic = shape_element(finer.domain.mesh.basix_cell(), 2)
    return finer.nodal(*_by_cell(loop.equations.forms.space, loop.state.velocity), quadratic)


def _by_cell(space: fem.FunctionSpace, values: Array) -> tuple[Any, Array]:
    cells = space.mesh.topology.index_map(space.mesh.topology.dim).size_local
    return space.element.basix_element, values.reshape(-1, space.dofmap.bs)[
        space.dofmap.list[:cells]
    ]


class _DataCarrier:
    """Numbers and NumPy callables serve on any mesh. UFL is restated on the new one."""

    def __init__(self, finer: Refinement) -> None:
        self._finer, self._old, self._new = finer, finer.coarse.mesh, finer.domain.mesh
        places = (ufl.SpatialCoordinate, ufl.FacetNormal)
        self._terminals = {kind(self._old): kind(self._new) for kind in places}

    def __call__(self, data: Data) -> Data:
        if isinstance(data, ByRegion):
            return ByRegion(data.map(self).values, self._finer.of_ancestors(data.labels))
        if isinstance(data, list | tuple):
            return [self(part) for part in data]
        if callable(data) and not is_ufl(data):
            return self._callable(data)
        if not is_ufl(data):
            return data
        for constant in extract_constants(data):
            if constant not in self._terminals:
                self._terminals[constant] = fem.Constant(self._new, np.array(constant.value))
        for function in extract_coefficients(data):
            if function not in self._terminals:
                self._terminals[function] = self._function(function)
        return ufl.replace(data, self._terminals)

    def _callable(self, function: Any) -> Data:
        """One that holds a Constant or a Function belongs to the old mesh, and works on UFL's x."""
        try:
            made = function(ufl.SpatialCoordinate(self._old))
            expression = ufl.as_tensor(made) if isinstance(made, list | tuple) else ufl.as_ufl(made)
        except Exception:
            return function
        is_bound = extract_constants(expression) or extract_coefficients(expression)
        return self(expression) if is_bound else function

    def _function(self, function: fem.Function) -> fem.Function:
        """As a discontinuous polynomial of a degree that holds it, whatever its element."""
        degree, shape = function.ufl_element().embedded_superdegree, function.ufl_shape
        old = basix.ufl.element("DG", self._old.basix_cell(), degree).basix_element
        points = Points(self._old, old.points[None])
        values = points.evaluate(points.compile(function))
        nodal = values.reshape(len(points.cells), old.dim, int(np.prod(shape)))
        if self._new.basix_cell() != self._old.basix_cell():
            degree = min(degree * self._old.topology.dim, 6)
        carried = fem.Function(fem.functionspace(self._new, ("DG", degree, shape)))
        carried.x.array[:] = self._finer.values(old, nodal, carried.function_space)
        return carried
