"""`Solution`: the last iterate, and what a user asks of it."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from os import PathLike
from pathlib import Path

import numpy as np
from dolfinx import fem
from numpy.typing import ArrayLike

from ..drawing.subjects import Flows, Mesh
from ..errors import percent
from ..iteration.loop import Loop
from ..laws.law import laws_of
from ..problems.problem import Problem
from ..problems.scalar import DuctFlow
from ..problems.weak_form import WeakForm
from ..runtime.arrays import Array, lengths
from ..runtime.collective import largest, total
from .boundaries import boundary_answers, through_flow
from .fields import Fields, fields_of
from .flow import Flow
from .folder import Folder
from .levels import Figures, Level, MeshError
from .lines import Line, profile, profile_csv
from .picture_subjects import grid_of, history_of
from .pictures import Painter
from .probes import Probe, Sampler, Samples, as_probes
from .reactions import reactions
from .storage import write_whole
from .summary import history_csv, summary_json
from .validity import Validity
from .vtu import write_vtu

# A boundary's net flow counts as none below the iteration's relative error, within these limits.
_LEAST_NOISE, _MOST_NOISE = 1e-9, 1e-3


class Solution:
    """What `solve` returns: the last iterate, and the answers that follow from it.

    Attributes are free to read on any rank. All ranks call its methods, and ask for `forms`,
    together. Figures are for the whole body of revolution if the flow is axisymmetric, and per unit
    depth if it is plane. A solution keeps the values that its data's Constants and Functions had,
    but `probe`, `sample` and `save` call a callable again.

    Attributes:
        velocity: A DOLFINx Function. For a scalar problem, it is the unknown.
        pressure: A DOLFINx Function, or None for a scalar problem.
        problem: The problem that was solved. With `accuracy`, it is on the last mesh.
        law: The problem's law, with the `min_shear_rate` that was used.
        converged: Whether `tol`, and any `accuracy`, was reached.
        history: A row for each step, with the attributes `n` (from 1), `energy`,
            `energy_error_bound`, `q_A`, `q_S`, `q_H`, `linear_iterations`, `seconds`,
            `dissipation` and `relative_error_bound`.
        resumed_at_step: The number of steps that the checkpoint had, or None if none was read.
        method: `"accelerated"` or `"kacanov"`.
        linear_solver: The name of the linear solver that was used last.
        warnings: What you must know before you trust the result. Each was a Python warning too.
        energy: The discrete energy of the last iterate.
        energy_error_bound: A bound on how far that is above its minimum on this mesh.
        dissipation: The viscous dissipation ∫ 2η|e|².
        max_speed: The largest speed at a node.
        throughput: All that flows in: the sum of the boundaries' net inflows. For a `DuctFlow` it
            is the magnitude of `flow_rate`, and for a `Diffusion` None.
        pressure_drop: The power put in at the openings ÷ `throughput`. With one inlet and one
            outlet, that is the difference of their normal stresses. It is None if nothing flows
            through, and for a scalar problem.
        flow_rate: The integral of a scalar problem's unknown, as of a `DuctFlow`; else None.
        unyielded_fraction: The share of the volume below the yield stress, or None without one.
        boundaries: The `BoundaryAnswers` of each boundary, by name. Each named group under the
            default condition has its own entry.
        mesh_error: A cautious estimate of the dissipation's relative error against the exact flow,
            in the true geometry where that is known. It is None if it was not estimated.
        levels: A row for each mesh, with `unknowns`, `dissipation`, `mesh_error`, `steps` and
            `seconds`, as keys and as attributes.
        errors: With `accuracy`, the estimated absolute errors in the shape of `summary.json`, as in
            `errors.pressure_drop` or `errors.boundaries[name].force`. A figure that has no limit
            has None. Without `accuracy`, it is None itself.
        reynolds_number: ρUL/η, where L is 4 × the volume ÷ the walls' area. It is None unless the
            problem has a `density` and the solve has converged.
        inertia_ratio: ∫ ρ |u| |(u·∇)u| ÷ `dissipation`, or None likewise.
        outside_measured_range: The share of the dissipation at shear rates outside the `measured`
            range. It is None unless that range is known and the solve has converged.
    """

    def __init__(
        self, problem: Problem, loop: Loop, converged: bool, resumed_at_step: int | None = None
    ) -> None:
        equations, state = loop.equations, loop.fluid_state
        forms, comm = equations.forms, equations.comm
        self.problem = problem
        self.law = laws_of(loop.law) if equations.model.law.needs_cut_off else problem.law
        self.converged, self.resumed_at_step = converged, resumed_at_step
        self.warnings: list[str] = []
        self.levels: list[Figures] = []
        self._levels: list[Level] = []
        self.mesh_error: float | None = None
        self.errors: Figures | None = None
        self.reynolds_number: float | None = None
        self.inertia_ratio: float | None = None
        self.outside_measured_range: float | None = None
        self._cell_errors: Array | None = None
        self._on_first_mesh: fem.Function | None = None  # the velocity, before any refinement
        self.method, self.linear_solver = loop.method, equations.solver.name
        self._flow = flow = Flow(loop, converged)
        self.velocity, self.pressure = flow.velocity, flow.pressure
        self._weak_form = equations.weak_form(
            loop.materials, loop.viscosity, state.unknowns, self.velocity, self.pressure
        )
        self.history = list(loop.history)
        last = self.history[-1] if self.history else None
        self.energy = last.energy if last else np.nan
        self.energy_error_bound = last.energy_error_bound if last else np.inf
        self.dissipation = last.dissipation if last else np.nan
        self.max_speed = largest(comm, lengths(state.velocity.reshape(-1, forms.space.dofmap.bs)))
        stress = (
            loop.prediction.stress if loop.prediction else state.mu[:, None] * state.strain_rate
        )
        driving = equations.driving_pressures(state.unknowns)
        self._reactions = reactions(flow, equations.loads, stress[equations.fluid], driving)
        self.boundaries = boundary_answers(flow, self._reactions)

        self.flow_rate: float | None = None
        self.throughput: float | None = None
        self.pressure_drop: float | None = None
        if self.pressure is None:
            points = forms.points
            self.flow_rate = total(comm, points.weights @ points.values(self.velocity)[:, 0])
            if isinstance(problem, DuctFlow):
                self.throughput = abs(self.flow_rate)
        else:
            noise = np.clip(last.relative_error_bound if last else 1, _LEAST_NOISE, _MOST_NOISE)
            self.throughput, self.pressure_drop = through_flow(flow, self._reactions, noise)
        self.unyielded_fraction: float | None = None
        self._above_yield: Array | None = None  # the stress less the yield stress
        if (limit := _yield_stress(flow)) is not None:
            self._above_yield = state.mu * state.rate / 2**0.5 - limit
            unyielded, weights = self._above_yield < 0, forms.points.weights
            part, volume = total(comm, [weights @ unyielded, weights.sum()])
            self.unyielded_fraction = float(part / volume)

    def _record(
        self,
        warnings: list[str],
        levels: list[Level],
        error: MeshError | None,
        bars: Figures | None,
        validity: Validity,
    ) -> None:
        """Store what is known of the whole run, and not of its last iterate alone."""
        self.warnings, self.errors, self._levels = warnings, bars, levels
        vars(self).update(vars(validity))
        self.levels = [level.row() for level in levels]
        if error:
            self.mesh_error, self._cell_errors = error.total, error.cells

    def __repr__(self) -> str:
        outcome = "converged" if self.converged else "NOT converged"
        return f"<Solution, {outcome} after {len(self.history)} steps, energy {self.energy:.9g}>"

    @property
    def forms(self) -> WeakForm:
        """The problem in UFL, in terms of this solution's own `velocity` and `pressure`.

        It has the cut-off and the quadrature rule that were used. All ranks must ask for it
        together.
        """
        return self._weak_form()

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

    def sample(self, points: ArrayLike) -> Samples:
        """`probe` for many points at once, and far faster than a loop.

        Args:
            points: An array of shape (points, dimension), the same on all ranks.

        Returns:
            Arrays with a row for each point, whole on every rank.

        Raises:
            InputError: If a point is outside the mesh.
        """
        return self._sampler.sample(points)

    @cached_property
    def _sampler(self) -> Sampler:
        return Sampler(self._flow)

    def save(self, folder: str | PathLike[str], *, pictures: bool = True) -> None:
        """Write the results folder as the command does, less the checkpoint.

        That is `summary.json`, `history.csv`, `fields.vtu` and the pictures. They replace the
        folder's earlier results only once all are written.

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
            save_into(claimed, self, painter, probes={}, beside={}, lines={})


def _yield_stress(flow: Flow) -> Array | None:
    """The yield stress at the quadrature points, or None if no region's fluid has one."""
    points, found = flow.model.forms.points, None
    for _, law, own, rows in flow.law.split(points):
        if "yield_stress" in law.parameters:
            found = np.zeros(len(points)) if found is None else found
            found[rows] = own.sample(law.parameters["yield_stress"], (), "yield_stress")
    return found


def save_into(
    folder: Folder,
    solution: Solution,
    painter: Painter | None,
    probes: Mapping[str, Sequence[float]],
    beside: Mapping[str, Solution],
    lines: Mapping[str, Line],
) -> None:
    """Write all results into the folder, with pictures if there is a `painter`.

    Each solution `beside` this one gets NAME.vtu, and shares flow.png. Each line gets NAME.csv.
    """
    solutions = {"fields": solution, **beside}
    comm, warnings = solution.problem.mesh.comm, [*solution.warnings, *folder.warnings]
    painter = painter if solution.history else None
    with folder.drafts() as drafts:
        # Each picture is begun as soon as it can be, and drawn while the files are written.
        if painter:
            steps = history_of(solution, solution._flow, solution._levels)
            painter.draw(drafts / "convergence.png", steps)
        fields = [fields_of(s._flow, s._reactions, s._cell_errors) for s in solutions.values()]
        if painter:
            _draw_fields(painter, drafts, list(solutions.values()), fields)
        for (name, each), own in zip(solutions.items(), fields, strict=True):
            write_vtu(drafts / f"{name}.vtu", own.space, own.at_nodes, own.in_cells, each.converged)
        tables = {"history": history_csv(solution)}
        for name, line in lines.items():
            found = profile(solution.problem.mesh, solution._sampler, name, line)
            tables[name] = profile_csv(found)
            if painter:
                painter.draw(drafts / f"{name}.png", found)
        for name, text in tables.items():
            write_whole(comm, drafts / f"{name}.csv", [text.encode() * (comm.rank == 0)])
        if painter:
            warnings += painter.finish()
        summary = summary_json(solution, solution._flow.law, probes, list(lines), warnings)
        write_whole(comm, drafts / "summary.json", [summary.encode() * (comm.rank == 0)])


def _draw_fields(
    painter: Painter, folder: Path, solutions: list[Solution], fields: list[Fields]
) -> None:
    first, titles = solutions[0], [str(each._flow.law) for each in solutions]
    grids = [grid_of(s._flow, f, s._above_yield) for s, f in zip(solutions, fields, strict=True)]
    unknown = "velocity" if isinstance(first.problem, DuctFlow) else "u"
    painter.draw(folder / "flow.png", Flows(titles, grids, unknown, first.converged))
    if first.errors:
        title = f"{len(grids[0].cells):,} cells, {first.problem.unknowns:,} unknowns"
        title += f"; estimated error {percent(first.mesh_error or 0)}"
        cells_only = replace(grids[0], at_nodes={})
        painter.draw(folder / "mesh.png", Mesh(title, cells_only, first.converged))
