"""Sweeps at several temperatures, which are fitted together."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError, listing
from ..laws.shift import COLDEST, DOUBTFUL, KELVIN, ZERO_CELSIUS
from .curve import Curve, curve_of
from .headings import temperature_in
from .sweeps import SAME_TEMPERATURE, set_points

_TO_KELVIN = {
    "K": lambda degrees: degrees,
    "C": lambda degrees: degrees + ZERO_CELSIUS,
    "F": lambda degrees: (degrees - 32) / 1.8 + ZERO_CELSIUS,
}
_MEND = "as in a column 'Temperature [°C]', a title '200 °C' or a file's name 'melt_200C.csv'"
_LISTED = 8  # names in a message


def of_file(sweep: Curve, path: Path) -> Curve:
    """The sweep, named for its file. If it states no temperature, the file's name may."""
    sweep = replace(sweep, name=", ".join(filter(None, [path.name, sweep.name])))
    if sweep.temperature is not None:
        return sweep
    temperature, degrees = temperature_in(path.stem.replace("_", " "))
    if temperature is None:
        return sweep
    note = f"Its temperature is from the file's name: {temperature:g} {degrees}".strip()
    notes = (f"{sweep.notes[0]} {note}.", *sweep.notes[1:])
    return replace(sweep, temperature=temperature, degrees=degrees, notes=notes)


def in_kelvin(sweeps: Sequence[Curve]) -> list[Curve]:
    """The sweeps with their temperatures in kelvin, the coldest first."""
    if lacking := [repr(each.name) for each in sweeps if each.temperature is None]:
        raise InputError(
            f"No temperature is stated for {listing(lacking, _LISTED)}, and a shift needs each"
            f" sweep's. State it, {_MEND}, or pick the others with --step. A column of"
            " temperatures counts only if it starts with a number, and holds only numbers."
        )
    bare = [each.temperature or 0.0 for each in sweeps if not each.degrees]
    if bare and min(bare) >= DOUBTFUL:
        raise InputError(f"The temperatures may be in °C or in kelvin. Give their unit, {_MEND}.")
    assumed = (
        f"The temperatures have no unit, and are taken as °C. If they are not, say so, {_MEND}."
    )
    converted = [
        replace(
            each,
            temperature=_TO_KELVIN[each.degrees or "C"](each.temperature),
            degrees="K",
            warnings=each.warnings + (assumed,) * (not each.degrees),
        )
        for each in sweeps
    ]
    return _checked(converted)


def sweeps_of(shear_rate: ArrayLike, viscosity: ArrayLike, temperature: ArrayLike) -> list[Curve]:
    """The sweeps in a user's three lists, the coldest first. The temperatures are in kelvin."""
    curve = curve_of(shear_rate, viscosity)
    try:
        kelvin = np.array(temperature, dtype=float)
    except (TypeError, ValueError, OverflowError):
        kelvin = np.array(np.nan)
    if kelvin.shape != curve.shear_rate.shape or not (len(kelvin) and np.isfinite(kelvin).all()):
        raise InputError(
            f"temperature must list a finite number for each of the {len(curve.shear_rate)} points,"
            f" not {temperature!r:.60}."
        )
    labels, sweeps = np.array(set_points(kelvin)), []
    for own in (labels == label for label in np.unique(labels)):
        if np.ptp(kelvin[own]) > 2 * SAME_TEMPERATURE:
            raise InputError(
                f"The temperature drifts from {kelvin[own].min():g} to {kelvin[own].max():g}. Give"
                " sweeps of the shear rate, each at one temperature."
            )
        middle = float(np.median(kelvin[own]))
        sweep = Curve(curve.shear_rate[own], curve.viscosity[own], f"{middle:g} K")
        sweeps.append(replace(sweep, temperature=middle, degrees="K"))
    return _checked(sweeps)


def _checked(sweeps: list[Curve]) -> list[Curve]:
    """The sweeps in order, if they have several temperatures that may be in kelvin."""
    first, *others = sweeps = sorted(sweeps, key=lambda each: each.temperature or 0.0)
    kelvin = np.array([each.temperature for each in sweeps], dtype=float)
    if kelvin[0] < COLDEST:
        raise InputError(f"A temperature of {kelvin[0]:g} K is too cold to be meant. {KELVIN}.")
    if np.ptp(kelvin) <= SAME_TEMPERATURE:
        raise InputError(
            f"All points are at about {kelvin[0]:.5g} K, but a shift needs sweeps at two or more"
            " temperatures. Measure at another, or fit without a shift."
        )
    doubts = [f"The coldest sweep is taken to be at {kelvin[0]:g} K. {KELVIN}."]
    doubts *= bool(kelvin[0] < DOUBTFUL)
    for k in np.flatnonzero(np.diff(kelvin) <= SAME_TEMPERATURE):
        doubts.append(
            f"{sweeps[k].name!r} and {sweeps[k + 1].name!r} are at one temperature, and both are"
            " fitted. If they are of two fluids, pick one's sweeps with --step."
        )
    return [replace(first, warnings=(*first.warnings, *doubts)), *others]


def in_one(sweeps: Sequence[Curve]) -> Curve:
    """All points of these sweeps, each with its temperature."""
    kelvin = np.concatenate([np.full(len(s.shear_rate), s.temperature) for s in sweeps])
    low, high = kelvin.min(), kelvin.max()
    span = (
        f"{len(sweeps)} sweeps with {len(kelvin)} points are at {low:.5g} to {high:.5g} K, which is"
        f" {low - ZERO_CELSIUS:.4g} to {high - ZERO_CELSIUS:.4g} °C."
    )
    notes = [note for part in (slice(1), slice(1, None)) for s in sweeps for note in s.notes[part]]
    return Curve(
        np.concatenate([each.shear_rate for each in sweeps]),
        np.concatenate([each.viscosity for each in sweeps]),
        notes=(span, *dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys(warning for each in sweeps for warning in each.warnings)),
        kelvin=kelvin,
    )
