"""Give a law its shift and its temperature, and catch those in the wrong unit."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from ..errors import InputError, choose
from .definition import Definition
from .places import Data
from .rules import Rule
from .shift import COLDEST, DOUBTFUL, KELVIN, SHIFTS, TOO_COLD, ZERO_CELSIUS, own_shift

_KILOJOULES = 1000  # an activation energy below it is hardly in J/mol: water's is 16,000
_NEAR = 80  # degrees: two temperatures that one conversion brings so near are likely in two units

_THINS = "must not be negative: it is positive for a fluid that thins with heat"
_RULES: tuple[Rule, ...] = (
    (lambda coefficient: coefficient >= 0, f"coefficient {_THINS}"),
    (lambda activation_energy: activation_energy >= 0, f"activation_energy {_THINS}"),
    (lambda C1: C1 >= 0, f"C1 {_THINS}"),
    (lambda C2: C2 > 0, "C2 must be positive"),
    (lambda activation_energy, reference: reference >= COLDEST, TOO_COLD),
)


def with_shift(
    law: Definition, name: str | Callable[[Any], Any], given: Mapping[str, Data], vertical: bool
) -> Definition:
    """The law with the shift of this `name` and these parameters, or with a user's function."""
    if law.shift:
        raise InputError(f"{law.name} follows the temperature already. Leave out the second shift.")
    if not isinstance(vertical, bool):
        raise InputError(f"vertical must be true or false, not {vertical!r:.60}.")
    shift = own_shift(name) if callable(name) else SHIFTS[choose(name, SHIFTS, "shift")]
    named = {choose(key, shift.keys, f"key of the {shift.name} shift"): given[key] for key in given}
    if len(named) < len(given):
        raise InputError("A key of the shift stands twice, in two spellings. Keep one.")
    if missing := [key for key in shift.keys if key not in named]:
        raise InputError(f"The {shift.name} shift needs {', '.join(missing)} too.")
    shifted = replace(
        law,
        shift=replace(shift, vertical=vertical),
        parameters={**law.parameters, **{key: named[key] for key in shift.keys}},
        rules=law.rules + _RULES,
    )
    return replace(shifted, warnings=(*law.warnings, *_doubts_of_the_shift(shifted)))


def with_temperature(law: Definition, temperature: Data) -> Definition:
    """The law at a temperature that the user gives, unless it has one, or has no shift."""
    if temperature is None or not law.shift or "temperature" in law.parameters:
        return law
    law = replace(law, parameters={**law.parameters, "temperature": temperature})
    return replace(
        law, warnings=(*law.warnings, *_doubts_of_the_temperature(law.name, law.parameters))
    )


def require_one_unit(law: Definition, coldest: float, hottest: float, has_heater: bool) -> None:
    """Refuse the range of a flow's given temperatures, if some are surely in the wrong unit."""
    if not law.shift:
        return
    has_both = coldest < DOUBTFUL and hottest - coldest > ZERO_CELSIUS - _NEAR
    if law.needs_kelvin and (coldest < COLDEST or has_both):
        raise InputError(f"{law.name}: a boundary has the temperature {coldest:g}, and {TOO_COLD}.")
    at_best = {**law.parameters, "temperature": hottest}
    if not has_heater or hottest < DOUBTFUL:
        for doubt in _doubts_of_the_temperature(law.name, at_best):
            raise InputError(f"Even at the hottest boundary, with {hottest:g}: {doubt}")


def _numbers(parameters: Mapping[str, Data], *keys: str) -> list[float]:
    """These parameters, if they are all there as plain numbers."""
    values = [float(v) for v in map(parameters.get, keys) if isinstance(v, Real)]
    return values if len(values) == len(keys) else []


def _doubts_of_the_shift(law: Definition) -> Iterator[str]:
    match _numbers(law.parameters, "activation_energy", "reference"):
        case energy, reference:
            if reference < DOUBTFUL:
                yield (
                    f"{law.name}: the shift's reference is taken as {reference:g} K, which is"
                    f" {reference - ZERO_CELSIUS:.0f} °C. {KELVIN}."
                )
            if 0 < energy < _KILOJOULES:
                yield (
                    f"{law.name}: activation_energy = {energy:g} hardly changes the viscosity. It"
                    f" is in J/mol, so {energy:g} kJ/mol are {1000 * energy:g}."
                )


def _doubts_of_the_temperature(law: str, parameters: Mapping[str, Data]) -> Iterator[str]:
    match _numbers(parameters, "temperature", "D2"):
        case temperature, glass if temperature < glass:
            yield f"{law}: the temperature is below D2, where the melt is a glass. {KELVIN}."
    match _numbers(parameters, "temperature", "reference"):
        case temperature, reference if abs(abs(temperature - reference) - ZERO_CELSIUS) < _NEAR:
            # WLF's reference is often the glass transition, far below the melt.
            if temperature < reference or "C1" not in parameters:
                yield (
                    f"{law}: the temperature {temperature:g} is far from the shift's reference"
                    f" {reference:g}. Is one of them in °C? {KELVIN}."
                )
