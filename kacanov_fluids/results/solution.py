"""`Solution`: the last iterate, and what a user asks of it."""

from collections.abc import Sequence
from contextlib import nullcontext
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from ..laws.law import laws_of
from ..problems.weak_form import WeakForm
from ..runtime.mesh_holder import MeshHolder
from .boundaries import BoundaryAnswers
from .folder import Folder
from .outcome import Outcome
from .pictures import Painter
from .probes import Probe, Samples, as_probes
from .saving import save_into
from .vtu import pyvista_grid

if TYPE_CHECKING:
    import pyvista


class Solution(MeshHolder):
    """What `solve` returns: the last iterate, and the answers that follow from it.

    Attributes are free to read on any rank. All ranks call its methods, and ask for `forms`,
    together. Figures are for the whole body of revolution if the flow is axisymmetric, and per unit
    depth if it is plane. A solution keeps the values that its data's Constants and Functions had,
    but `probe`, `sample` and `save` call a callable again.

    Attributes:
        velocity: A DOLFINx Function. For a scalar problem, it is the unknown.
        pressure: A DOLFINx Function, or None for a scalar problem.
        temperature: With heat, a DOLFINx Function; else None.
        problem: The problem that was solved. With `accuracy`, it is on the last mesh.
        law: The problem's law, with the `min_shear_rate` that was used.
        converged: Whether `tol`, and any `accuracy`, was reached.
        history: A row for each step, with the attributes `n` (from 1), `energy`,
            `energy_error_bound`, `q_A`, `q_S`, `q_H`, `linear_iterations`, `seconds`,
            `dissipation`, `relative_error_bound` and `coupling_error`.
        resumed_at_step: The number of steps that the checkpoint had, or None if none was read.
        method: `"accelerated"` or `"kacanov"`.
        linear_solver: The name of the linear solver that was used last.
        warnings: What you must know before you trust the result. Each was a Python warning too.
        energy: The discrete energy of the last iterate.
        energy_error_bound: A bound on how far that is above its minimum on this mesh. With inertia
            or heat, both are for the inertial force and the temperature held fixed.
        coupling_error: With inertia or heat, an estimate of the relative error that the outer
            iteration leaves; else None.
        dissipation: The viscous dissipation ∫ 2η|e|².
        max_speed: The largest speed.
        throughput: All that flows in: the sum of the boundaries' net inflows. For a `DuctFlow` it
            is the magnitude of `flow_rate`, and for a `Diffusion` None.
        pressure_drop: The power put in at the openings ÷ `throughput`. With one inlet and one
            outlet, that is the difference of their normal stresses. It is None if nothing flows
            through, and for a scalar problem.
        flow_rate: The integral of a scalar problem's unknown, as of a `DuctFlow`; else None.
        unyielded_fraction: The share of the volume below the yield stress, or None without one.
        max_temperature: With heat, the highest in the fluid; else None.
        min_temperature: Likewise the lowest.
        boundaries: The `BoundaryAnswers` of each boundary, by name. Each named group under the
            default condition has its own entry.
        mesh_error: A cautious estimate of the dissipation's relative error against the exact flow,
            in the true geometry where that is known. It is None if it was not estimated.
        levels: A row for each mesh, with `unknowns`, `degree`, `dissipation`, `pressure_drop`,
            `throughput`, `mesh_error`, `steps` and `seconds`, as keys and as attributes.
        errors: The estimated absolute errors in the shape of `summary.json`, as in
            `errors.pressure_drop` or `errors.boundaries[name].force`. A figure that has no limit
            has None. Without `accuracy`, so have all but the dissipation, the throughput, the
            pressure drop, a scalar problem's flow rate, the flows that the conditions fix, and
            the figures of `strips`, of heat, and of `residence_time` and `damage`.
        sensitivities: For each figure that `solve` was asked for, its derivatives by the keys of a
            case file, as in `sensitivities["pressure_drop"]["offset.wall"]`. A figure that does
            not apply has None, and so have all if the solve has not converged.
        reynolds_number: ρUL/η, where L is 4 × the volume ÷ the walls' area. It is None unless the
            problem has a `density` and the solve has converged.
        inertia_ratio: ∫ ρ |u| |(u·∇)u| ÷ `dissipation`, or None likewise.
        outside_measured_range: The share of the dissipation at shear rates outside the `measured`
            range. It is None unless that range is known and the solve has converged.
        adiabatic_rise: `dissipation` ÷ (ρ c × `throughput`): how far shear would warm the fluid if
            no wall cooled it. It is None without `density`, `heat_capacity` or a throughput,
            and with heat.
    """

    dissipation: float
    max_speed: float
    throughput: float | None
    pressure_drop: float | None
    flow_rate: float | None
    unyielded_fraction: float | None
    max_temperature: float | None = None
    min_temperature: float | None = None
    reynolds_number: float | None
    inertia_ratio: float | None
    outside_measured_range: float | None
    adiabatic_rise: float | None

    def __init__(self, outcome: Outcome) -> None:
        self._outcome, answers, flow = outcome, outcome.answers, outcome.answers.flow
        self.problem, self.velocity, self.pressure = outcome.problem, flow.velocity, flow.pressure
        self.temperature = flow.temperature
        law, is_open = flow.model.law.with_cut_off(flow.cut_off), flow.model.law.needs_cut_off
        self.law = laws_of(law) if is_open else self.problem.law
        self.converged, self.resumed_at_step = outcome.converged, outcome.resumed_at_step
        self.method, self.linear_solver = outcome.method, outcome.linear_solver
        self.history, self.warnings = outcome.history, outcome.warnings
        last = self.history[-1] if self.history else None
        self.energy = last.energy if last else np.nan
        self.energy_error_bound = last.energy_error_bound if last else np.inf
        self.coupling_error = last.coupling_error if last else None
        self.mesh_error, self.errors = outcome.mesh_error, outcome.errors
        self.sensitivities = outcome.derivatives
        self.levels = [level.row() for level in outcome.levels]
        self.boundaries = {k: BoundaryAnswers(**v) for k, v in answers.of_boundaries.items()}
        vars(self).update(answers.of_the_flow | vars(outcome.validity))

    def __repr__(self) -> str:
        outcome = "converged" if self.converged else "NOT converged"
        return f"<Solution, {outcome} after {len(self.history)} steps, energy {self.energy:.9g}>"

    @property
    def forms(self) -> WeakForm:
        """The problem in UFL, in terms of this solution's own `velocity` and `pressure`.

        It has the cut-off and the quadrature rule that were used. All ranks must ask for it
        together.
        """
        return self._outcome.forms()

    def probe(self, point: Sequence[float]) -> Probe:
        """The velocity, the pressure, the shear rate γ̇ and the viscosity η at a point.

        Args:
            point: Its scaled coordinates, one for each of the mesh's dimensions.

        Returns:
            The figures, as plain numbers on every rank.

        Raises:
            InputError: If the point is outside the mesh.
        """
        return as_probes(self.sample([point]))[0]

    def sample(self, points: ArrayLike, *, nan_outside: bool = False) -> Samples:
        """`probe` for many points at once, and far faster than a loop.

        Args:
            points: An array of shape (points, dimension), the same on all ranks.
            nan_outside: Give NaN for a point outside the mesh, as for a grid over the whole box.

        Returns:
            Arrays with a row for each point, whole on every rank.

        Raises:
            InputError: If a point is outside the mesh, unless `nan_outside` is set.
        """
        return self._outcome.answers.sampler.sample(points, nan_outside)

    def to_pyvista(self) -> "pyvista.UnstructuredGrid | None":
        """The mesh with the fields of `fields.vtu`, for your own plots. It needs no OpenGL.

        Returns:
            The whole grid on rank 0, and None on all others.
        """
        fields = self._outcome.fields()
        return pyvista_grid(fields.space, fields.at_nodes, fields.in_cells, self.converged)

    def save(self, folder: str | PathLike[str], *, pictures: bool = True) -> None:
        """Write the results folder as the command does, less the checkpoint.

        That is `summary.json`, `history.csv`, `fields.vtu`, a table for each opening with `strips`,
        and the pictures. They replace the folder's earlier results only once all are written.

        Args:
            folder: The results folder, which is made if need be.
            pictures: Whether to draw the pictures.

        Raises:
            InputError: If the folder cannot be written at all, or another run is writing to it.
            OSError: If a file cannot be written, as on a full disk.
        """
        comm = self.problem.mesh.comm
        with (
            Folder(Path(folder), comm) as claimed,
            Painter(comm) if pictures else nullcontext() as painter,
        ):
            save_into(claimed, self._outcome, painter, probes={}, beside={}, lines={})


def outcome_of(solution: Solution) -> Outcome:
    """All that the run behind this solution has found."""
    return solution._outcome
