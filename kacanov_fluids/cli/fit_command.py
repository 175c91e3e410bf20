"""The command fit."""

import argparse
import io
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING

from mpi4py import MPI

import numpy as np

from ..errors import listing, percent, unwritable
from ..fitting.ranking import LAWS, Fit, ranked, ranked_with_shift
from ..fitting.writing import fit_json, fluid_toml
from ..flow_curves.curve import Curve
from ..flow_curves.reading import read_curves
from ..flow_curves.temperatures import in_one
from ..laws.shift import SHIFTS, ZERO_CELSIUS
from ..results.pictures import warn_of_letters
from ..results.storage import try_writing, write_whole
from ..runtime.collective import on_root
from ..runtime.warning import warn
from .process import SOLVED
from .terminal import say, table

if TYPE_CHECKING:
    from ..drawing.page import Page

_DRAWN = 3  # fits; more would hide each other
_NAMED = 4  # files, in the title


def add_fit_flags(parser: argparse.ArgumentParser) -> None:
    """Add the arguments that `fit` reads."""
    add = parser.add_argument
    add(
        "data",
        type=Path,
        nargs="*",
        metavar="DATA",
        help="a flow curve, as CSV, text, .xls or .xlsx; with --shift, one file or several",
    )
    add("--law", metavar="NAME", help=f"fit only this one of {', '.join(LAWS)}")
    add(
        "--shift",
        nargs="?",
        const=True,
        metavar="LAW",
        help="fit sweeps at several temperatures together, with one of the shifts"
        f" {', '.join(SHIFTS)} (default: the best)",
    )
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
    comm, paths, shift = MPI.COMM_WORLD, flags.data, flags.shift
    if isinstance(shift, str) and shift not in SHIFTS and (Path(shift).suffix or not paths):
        paths, shift = [Path(shift), *paths], True  # as in --shift melt.csv
    how = flags.step, flags.columns, flags.apparent, flags.cox_merz, shift is not None
    sweeps = on_root(comm, lambda: read_curves(paths, *how))
    data = sweeps[0] if shift is None else in_one(sweeps)
    for note in data.notes:
        say(note)
    issued: list[str] = []
    for message in data.warnings:  # before a refusal, which a wrong unit may explain
        warn(comm, message, issued)

    def work() -> list[str]:
        if shift is None:
            curve, fits = ranked(data, flags.law)
        else:
            curve, fits = ranked_with_shift(sweeps, flags.law, None if shift is True else shift)
        for note in curve.notes[len(data.notes) :]:
            say(note)
        table(["law", "rms", "parameters, in SI units"], map(_row, fits))
        if any(each.not_fixed for each in fits):
            say("A ? marks a parameter that the data do not fix.")
        _write(flags.output, listing([path.name for path in paths], _NAMED), curve, fits)
        return list(curve.warnings)

    for message in on_root(comm, work):
        warn(comm, message, issued)
    say(f"Wrote fluid.toml, fit.png and fit.json in {flags.output}.", "bold green")
    say("Look at fit.png, and then paste fluid.toml into a case.")
    return SOLVED


def _row(fit: Fit) -> tuple[str, str, str]:
    listed = (
        f"{name} = {fit.values[name]:.4g} ± {error:.2g}{' ?' * (name in fit.not_fixed)}"
        for name, error in fit.standard_errors.items()
    )
    return _name(fit), percent(round(fit.rms, 6)), ", ".join(listed)


def _name(fit: Fit) -> str:
    if not fit.shift:
        return fit.law
    return f"{fit.law}, {'vertical ' * fit.shift['vertical']}{fit.shift['law']}"


def _drawn(source: str, curve: Curve, fits: list[Fit]) -> "Page":
    from ..drawing.fit_chart import Sweep, draw_fits, draw_master_curve

    title, best = ", ".join(filter(None, [source, curve.name])), fits[0]
    laws = {f"{_name(f)}, rms {percent(round(f.rms, 6))}": f.viscosity for f in fits[:_DRAWN]}
    if not best.shift or curve.kelvin is None:
        return draw_fits(title, curve.shear_rate, curve.viscosity, laws)
    shift, sweeps = replace(SHIFTS[best.shift["law"]], vertical=best.shift["vertical"]), []
    for kelvin in np.unique(curve.kelvin):
        own, label = curve.kelvin == kelvin, f"{kelvin - ZERO_CELSIUS:.4g} °C"
        factors = shift.factors(SimpleNamespace(**best.shift, temperature=kelvin))
        sweeps.append(Sweep(label, curve.shear_rate[own], curve.viscosity[own], *factors))
    at = f"{best.shift['reference'] - ZERO_CELSIUS:.4g} °C"
    return draw_master_curve(f"{title}: {next(iter(laws))}", at, sweeps, best.viscosity)


def _write(folder: Path, source: str, curve: Curve, fits: list[Fit]) -> None:
    picture = io.BytesIO()
    warn_of_letters(_drawn(source, curve, fits).save(picture), [])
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
