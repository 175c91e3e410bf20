"""Carry a problem, with all its data, and an iterate over to a finer mesh."""

from collections.abc import Mapping
from typing import Any

import basix
import basix.ufl
import numpy as np
import ufl
from dolfinx import fem
from ufl.algorithms.analysis import extract_coefficients, extract_constants

from ...iteration.snapshot import Snapshot, Start
from ...laws.places import Data
from ...laws.symbolic import is_ufl
from ...problems.model import Model
from ...problems.problem import Problem, restated
from ...runtime.arrays import Array
from ...sampling.by_region import ByRegion
from ...sampling.points import Points
from .next_mesh import Refinement

_HIGHEST_DEGREE = 6  # for a Function from quadrilaterals or hexahedra, which bounds its memory


def carried_problem(problem: Problem, refinement: Refinement, degree: int) -> Problem:
    """The same problem at this degree on the finer mesh, with copies of its UFL data."""
    return restated(problem, refinement.domain, _DataCarrier(refinement), degree)


def carried_start(now: Snapshot, refinement: Refinement, model: Model) -> Start:
    """An iterate and its history, as the start of a solve of the finer `model`."""
    return Start(
        fields={
            name: refinement.values(*_by_cell(now.excess_fields[name]), template.function_space)
            for name, template in model.templates.items()
        },
        multipliers=now.excess_multipliers,
        min_shear_rate=now.materials.cut_off,
        history=now.history,
        from_coarser_mesh=True,
        inertia_share=now.inertia_share,
    )


def _by_cell(field: fem.Function) -> tuple[Any, Array]:
    """A field's element, and its values as (owned cells, nodes per cell, components)."""
    space = field.function_space
    cells = space.mesh.topology.index_map(space.mesh.topology.dim).size_local
    by_node = field.x.array.reshape(-1, space.dofmap.bs)
    return space.element.basix_element, by_node[space.dofmap.list[:cells]]


class _DataCarrier:
    """Restates a datum on the new mesh. Numbers and NumPy callables need no change; UFL does."""

    def __init__(self, refinement: Refinement) -> None:
        self._refinement, self._old, self._new = (
            refinement,
            refinement.coarse.mesh,
            refinement.domain.mesh,
        )
        places = (ufl.SpatialCoordinate, ufl.FacetNormal)
        self._terminals = {kind(self._old): kind(self._new) for kind in places}

    def __call__(self, data: Data) -> Data:
        if isinstance(data, ByRegion):
            return ByRegion(data.map(self).values, self._refinement.of_ancestors(data.labels))
        if isinstance(data, Mapping):
            return {key: self(part) for key, part in data.items()}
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
        """The callable itself, or its UFL on the new mesh if it holds a Constant or a Function."""
        try:
            made = function(ufl.SpatialCoordinate(self._old))
            expression = ufl.as_tensor(made) if isinstance(made, list | tuple) else ufl.as_ufl(made)
        except Exception:
            return function
        is_bound = extract_constants(expression) or extract_coefficients(expression)
        return self(expression) if is_bound else function

    def _function(self, function: fem.Function) -> fem.Function:
        """A Function of any element, as a discontinuous polynomial on the new mesh."""
        degree, shape = function.ufl_element().embedded_superdegree, function.ufl_shape
        old = basix.ufl.element("DG", self._old.basix_cell(), degree).basix_element
        points = Points(self._old, old.points[None])
        values = points.evaluate(points.compile(function))
        nodal = values.reshape(len(points.cells), old.dim, int(np.prod(shape)))
        if self._new.basix_cell() != self._old.basix_cell():
            degree = min(degree * self._old.topology.dim, _HIGHEST_DEGREE)
        carried = fem.Function(fem.functionspace(self._new, ("DG", degree, shape)))
        carried.x.array[:] = self._refinement.values(old, nodal, carried.function_space)
        return carried
