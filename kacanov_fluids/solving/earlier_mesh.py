"""Move a problem to the mesh that an earlier version made of its geometry, to resume a run."""

from contextlib import suppress
from typing import Any

import numpy as np

from ..accuracy.refinement.next_mesh import Refinement
from ..accuracy.refinement.transfer import carried_problem
from ..errors import InputError
from ..mesh.domain.domain import Domain, details
from ..problems.problem import Problem, model_of
from ..runtime.arrays import Array
from ..runtime.collective import largest
from ..runtime.warning import warn
from .fingerprint import Fingerprint

_NOTE = (
    "The checkpoint began on the mesh that an earlier version made of this geometry, so the run"
    " keeps that mesh. Start afresh without resuming to get the present one."
)


def on_saved_mesh(problem: Problem, saved: Fingerprint) -> Problem:
    """The problem on the first edition of its mesh, if that alone is the `saved`; else itself."""
    read = details(problem.domain).first_edition
    if read is None or saved.is_of(problem.mesh):
        return problem
    with suppress(InputError):  # the checkpoint is then refused, as one of another mesh
        if saved.is_of((domain := read()).mesh):
            degree = model_of(problem).spaces.degree
            problem = carried_problem(problem, _Remeshing(problem.domain, domain), degree)
            warn(domain.mesh.comm, _NOTE, details(domain).warnings)
    return problem


class _Remeshing(Refinement):
    """Two meshes of one geometry, which have only their regions in common."""

    def __init__(self, given: Domain, other: Domain) -> None:
        self.coarse, self.domain = given, other

    def of_ancestors(self, by_cell: Array) -> Array:
        """For each new cell, the label that the given cells of its region have."""
        mesh = self.domain.mesh
        cells = mesh.topology.index_map(mesh.topology.dim).size_local
        labels = np.full(cells, int(largest(mesh.comm, by_cell)))
        for name, given in self.coarse.regions.items():
            if name in self.domain.regions:
                labels[self.domain.regions[name]] = max(largest(mesh.comm, by_cell[given]), -1)
        return labels

    def values(self, *_: Any) -> Array:
        """A Function's values belong to its own mesh."""
        raise InputError("A Function cannot be moved to another mesh.")
