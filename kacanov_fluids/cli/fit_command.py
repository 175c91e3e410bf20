"""The command fit."""

import argparse
import io
from pathlib import Path

from mpi4py import MPI

from ..errors import percent, unwritable
from ..fitting.ranking import LAWS, Fit, ranked
from ..fitting.writing import fit_json, fluid_toml
from ..flow_curves.curve import Curve
from ..flow_curves.reading import read_curve
from ..results.pictures import warn_of_letters
from ..results.storage import try_writing, write_whole
from ..runtime.collective import on_root
from ..runtime.warning import warn
from .process import SOLVED
from .terminal import say, table

_DRAWN = 3  # fits; more would hide each other


def add_fit_flags(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that `fit` reads."""
    add = parser.add_argument
    add("data", type=Path, metavar="DATA", help="a flow curve, as CSV, text, .xls or .xlsx")
    add("--law", metavar="NAME", help=f"fit only this one of {', '.join(LAWS)}")
    add("--step", metavar="NAME", help="the sweep to take, if the file has several")
    add(
        "--columns",
        metavar="LIST",
        help='for a file without known headings, as in "1=shear rate, 2=viscosity [mPa s]"',
    )
    add(
        "--apparent",
        action=argparse.BooleanOptionalAction,
        help="correct a round capillary's apparent shear rates by Rabinowitsch's rule (default: if"
        " their heading calls them apparent)",
    )
    add(
        "--cox-merz",
        action="store_true",
        help="take an oscillation test's complex viscosity for the steady one",
    )
    add(
        "--output",
        type=Path,
        default=Path("fit"),
        metavar="DIR",
        help="the folder for fluid.toml, fit.png and fit.json (default: %(default)s)",
    )


def fit(flags: argparse.Namespace) -> int:
    """Fit viscosity laws to a rheometer's flow curve, and write the best as a case's fluid."""
    comm = MPI.COMM_WORLD
    data = on_root(
        comm,
        lambda: read_curve(flags.data, flags.step, flags.columns, flags.apparent, flags.cox_merz),
    )
    for note in data.notes:
        say(note)
    issued: list[str] = []
    for message in data.warnings:  # before a refusal, which a wrong unit may explain
        warn(comm, message, issued)

    def work() -> list[str]:
        curve, fits = ranked(data, flags.law)
        for note in curve.notes[len(data.notes) :]:
            say(note)
        table(["law", "rms", "parameters, in SI units"], map(_row, fits))
        if any(each.not_fixed for each in fits):
            say("A ? marks a parameter that the data do not fix.")
        _write(flags.output, flags.data.name, curve, fits)
        return list(curve.warnings)

    for message in on_root(comm, work):
        warn(comm, message, issued)
    say(f"Wrote fluid.toml, fit.png and fit.json in {flags.output}.", "bold green")
    say("Look at fit.png, and then paste fluid.toml into a case.")
    return SOLVED


def _row(fit: Fit) -> tuple[str, str, str]:
    listed = (
        f"{name} = {fit.parameters[name]:.4g} ± {error:.2g}{' ?' * (name in fit.not_fixed)}"
        for name, error in fit.standard_errors.items()
    )
    return fit.law, percent(round(fit.rms, 6)), ", ".join(listed)


def _write(folder: Path, source: str, curve: Curve, fits: list[Fit]) -> None:
    from ..drawing.fit_chart import draw_fits

    title = ", ".join(filter(None, [source, curve.name]))
    laws = {
        f"{each.law}, rms {percent(round(each.rms, 6))}": each.viscosity for each in fits[:_DRAWN]
    }
    picture = io.BytesIO()
    warn_of_letters(draw_fits(title, curve.shear_rate, curve.viscosity, laws).save(picture), [])
    files = {
        "fit.png": picture.getvalue(),
        "fit.json": fit_json(curve, fits).encode(),
        "fluid.toml": fluid_toml(curve, fits[0]).encode(),
    }
    try:
        try_writing(MPI.COMM_SELF, folder / "fit.json")
        for name, content in files.items():
            write_whole(MPI.COMM_SELF, folder / name, [content])
    except OSError as error:
        raise unwritable("output folder", folder, error) from error
