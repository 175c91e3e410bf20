"""Write a solution's files and pictures into its results folder."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from ..drawing.subjects import Ages, Flows, Mesh, Sensitivities
from ..errors import percent
from ..problems.kinematics import AlongDuct
from .fields import Fields
from .folder import Folder
from .lines import AnyLine, check_names, profile, table_csv
from .outcome import Outcome, field_name
from .picture_subjects import grid_of, history_of
from .pictures import Painter
from .storage import write_whole
from .summary import history_csv, summary_json
from .vtu import write_vtu


def save_into(
    folder: Folder,
    outcome: Outcome,
    painter: Painter | None,
    probes: Mapping[str, Sequence[float]],
    beside: Mapping[str, Outcome],
    lines: Mapping[str, AnyLine],
) -> None:
    """Write all results into the folder, with pictures if there is a `painter`.

    Each outcome `beside` this one gets NAME.vtu, and shares flow.png. Each line gets NAME.csv,
    and so does each opening with strips, if the run has converged.
    """
    outcomes, mesh = {"fields": outcome, **beside}, outcome.problem.mesh
    comm, warnings = mesh.comm, [*outcome.warnings, *folder.warnings]
    painter = painter if outcome.history else None
    strips = {
        n: g.strips for n, g in outcome.answers.groups.items() if g.strips and outcome.converged
    }
    check_names(strips, "the files of a boundary's strips")
    with folder.drafts() as drafts:
        # Each picture is begun as soon as it can be, and drawn while the files are written.
        if painter:
            painter.draw(drafts / "convergence.png", history_of(outcome))
        fields = [each.fields() for each in outcomes.values()]
        if painter:
            _draw_fields(painter, drafts, list(outcomes.values()), fields)
        for (name, each), own in zip(outcomes.items(), fields, strict=True):
            write_vtu(drafts / f"{name}.vtu", own.space, own.at_nodes, own.in_cells, each.converged)
        tables = {"history": history_csv(outcome.history)}
        for name, line in lines.items():
            found = profile(outcome, fields[0], name, line)
            tables[name] = table_csv(found.columns)
            if painter:
                painter.draw(drafts / f"{name}.png", found)
        for name, flows in strips.items():
            bars = outcome.errors and outcome.errors["boundaries"][name]["strip_flow_rates"]
            tables[name] = table_csv(flows.table(bars or None))
            if painter:
                painter.draw(drafts / f"{name}.png", flows.chart(name, bars or None))
        for name, text in tables.items():
            write_whole(comm, drafts / f"{name}.csv", [text.encode() * (comm.rank == 0)])
        if painter:
            warnings += painter.finish()
        summary = summary_json(outcome, probes, list(lines), warnings)
        write_whole(comm, drafts / "summary.json", [summary.encode() * (comm.rank == 0)])


def _draw_fields(
    painter: Painter, folder: Path, outcomes: list[Outcome], fields: list[Fields]
) -> None:
    first, titles = outcomes[0], [str(each.answers.flow.law) for each in outcomes]
    grids = [grid_of(each.answers, own) for each, own in zip(outcomes, fields, strict=True)]
    unknown = "velocity" if isinstance(first.answers.flow.model.kinematics, AlongDuct) else "u"
    painter.draw(folder / "flow.png", Flows(titles, grids, unknown, first.converged))
    if shown := {
        name: field_name(name) for name, s in first.sensitivities.items() if s and s.on_walls
    }:
        grid = grid_of(first.answers, fields[0], shown.values())
        painter.draw(folder / "sensitivity.png", Sensitivities(shown, grid))
    if first.residence and first.residence.age:
        grid = grid_of(first.answers, fields[0], ["age"])
        painter.draw(folder / "age.png", Ages(grid, first.residence.oldest))
    if first.accuracy and first.estimate:
        title = f"{len(grids[0].cells):,} cells, {first.problem.unknowns:,} unknowns"
        title += f"; estimated error {percent(first.mesh_error or 0)}"
        cells_only = replace(grids[0], at_nodes={})
        painter.draw(folder / "mesh.png", Mesh(title, cells_only, first.converged))
