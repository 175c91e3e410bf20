"""The numbers of a case, by their keys in a case file, and a Lagrangian's derivative by each."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real

import numpy as np
from dolfinx import fem

from ..errors import InputError
from ..laws.definition import Definition
from ..laws.places import Data, is_number
from ..laws.regional import Regional
from ..mesh.domain.domain import Domain
from ..mesh.domain.regions import DEFAULT
from ..problems.boundary import by_name
from ..problems.conditions import Condition, data_of
from ..problems.inflow import GivenFlow
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import total
from ..sampling.by_region import ByRegion
from .lagrangian import Lagrangian
from .setting import Setting
from .terms import Term

_STEP = 1e-6  # of a number
# A number that is 0 has no scale, so its step is sought: one that changes the terms by about _STEP.
_TRIES, _NEAR_ENOUGH, _MOST_GROWTH = 8, 100, 1e8
_CROSSING = 1e-3  # a change of a given velocity that passes less than this share has no net flow

type _Change = Callable[[Data], Setting]  # from a datum's new value


@dataclass(frozen=True)
class _Number:
    """`changed` gives the setting with another value. It is a datum `on` these boundaries."""

    key: str
    value: float
    changed: _Change
    on: tuple[str, ...] = ()


def by_numbers(lagrangian: Lagrangian, domain: Domain) -> dict[str, float]:
    """The derivatives by key. A number that cannot change alone is left out."""
    setting = lagrangian.setting
    terms = [lagrangian.inside, *lagrangian.on_boundaries]
    numbers = [*_of_the_fluid(setting), *_of_the_boundaries(setting, domain)]
    slopes = {number.key: _derivative(lagrangian, terms, number) for number in numbers}
    return {key: slope for key, slope in slopes.items() if slope is not None}


def _of_the_fluid(setting: Setting) -> Iterator[_Number]:
    law, given, source = setting.flow.law, setting.flow.model.law, setting.source

    def in_law(region: str, own: Definition, key: str, value: Data) -> Setting:
        new = replace(own, parameters={**own.parameters, key: value})
        if isinstance(law, Regional):
            new = replace(law, laws=_with_region(law.laws, region, new))
        return setting.with_law(new)

    def in_source(region: str, key: str, value: Data) -> Setting:
        changed = {key: _with_region(getattr(source, key), region, value)}
        return replace(setting, source=replace(source, **changed))

    laws, as_given = (
        _regions(each.laws if isinstance(each, Regional) else each) for each in (law, given)
    )
    for region, own in laws.items():
        of_shift = own.shift.keys if own.shift and not own.shift.is_own else ()
        for key, value in as_given[region].parameters.items():
            path = _in(region, f"fluid.{'shift.' * (key in of_shift)}{key}")
            yield from _numbers(path, value, partial(in_law, region, own, key))
    for region, density in _regions(source.density if source.inertia else None).items():
        yield from _numbers(
            _in(region, "fluid.density"), density, partial(in_source, region, "density")
        )
    for region, force in _regions(source.force).items():
        path = "force.body" if region == DEFAULT else f"region.{region}.body"
        yield from _numbers(path, force, partial(in_source, region, "force"))


def _of_the_boundaries(setting: Setting, domain: Domain) -> Iterator[_Number]:
    """Those that are left at their defaults are no numbers of the case, and nor is an axis."""
    named, default = by_name(domain, setting.flow.model.conditions or {})

    def in_condition(parts: list[str], condition: Condition, key: str, value: Data) -> Setting:
        return setting.with_condition(parts, replace(condition, **{key: value}))

    for name, condition in (named | ({DEFAULT: default} if default else {})).items():
        parts = [name]
        if name not in named:
            parts = [n for n, b in setting.boundaries.items() if b.condition is default]
            parts = [part for part in parts if part not in named]
        for datum in data_of(condition) if parts and parts[0] in setting.boundaries else ():
            value, usual = (
                getattr(condition, datum.name),
                getattr(type(condition), datum.name, np.nan),
            )
            if datum.name not in ("partner", "centre") and not is_number(value, usual):
                change = partial(in_condition, parts, condition, datum.name)
                for number in _numbers(f"boundary.{name}.{datum.name}", value, change):
                    yield replace(number, on=tuple(parts))


def _numbers(key: str, datum: Data, changed: _Change) -> Iterator[_Number]:
    """A datum that is a number, or those of its components that are. A formula has none."""
    datum = datum.value if isinstance(datum, fem.Constant) else datum
    datum = datum.tolist() if isinstance(datum, np.ndarray) else datum
    if isinstance(datum, Real):
        yield _Number(key, float(datum), changed)
    for k, component in enumerate(datum) if isinstance(datum, list | tuple) else ():
        yield from _numbers(
            f"{key}.{k}",
            component,
            partial(lambda k, new: changed([*datum[:k], new, *datum[k + 1 :]]), k),
        )


def _regions(data: Data) -> dict[str, Data]:
    return dict(data.values) if isinstance(data, ByRegion) else {DEFAULT: data}


def _with_region(data: Data, region: str, value: Data) -> Data:
    if not isinstance(data, ByRegion):
        return value
    return replace(data, values={**data.values, region: value})


def _in(region: str, key: str) -> str:
    return key if region == DEFAULT else f"region.{region}.{key}"


def _derivative(lagrangian: Lagrangian, terms: list[Term], number: _Number) -> float | None:
    """By a difference, which goes backward from the end of a number's range."""
    setting, comm = lagrangian.setting, lagrangian.now.model.comm
    terms = [t for t in terms if (t.reads in number.on if number.on else t.reads is not None)]
    given = _given_velocities(lagrangian, setting, number.on)
    before = np.concatenate([given, *(term.parts for term in terms)])
    size, step, slope = total(comm, np.abs(before).sum()), _STEP * (abs(number.value) or 1), None
    for _ in range(_TRIES):
        change = None
        for signed in (step, -step):
            with suppress(InputError):
                new = number.changed(number.value + signed)
                _require_balance(lagrangian, new, number.on)
                given = _given_velocities(lagrangian, new, number.on)
                change = np.concatenate([given, *(term.under(new) for term in terms)]) - before
                break
        if change is None:
            if number.value or slope is not None:
                break
            step /= _MOST_GROWTH
            continue
        net, gross = total(comm, [change.sum(), np.abs(change).sum()])
        slope, growth = (
            float(net / signed),
            _STEP * size / (gross or size * _STEP / _MOST_GROWTH or 1),
        )
        if number.value or not size or 1 / _NEAR_ENOUGH < growth < _NEAR_ENOUGH:
            break
        step *= min(growth, _MOST_GROWTH)
    return slope


def _given_velocities(lagrangian: Lagrangian, setting: Setting, names: tuple[str, ...]) -> Array:
    """The part of each nodal value that is given, if one of these boundaries gives any."""
    model, boundaries = lagrangian.now.model, list(setting.boundaries.values())
    moving = [boundary for boundary in boundaries if boundary.role.moves]
    if not any(boundary.name in names for boundary in moving):
        return np.zeros(0)
    lift = model.constraints.given_values(boundaries)
    for boundary in moving:
        GivenFlow(model.spaces, boundary).restore(lift, boundaries, model.constraints)
    return np.asarray(lagrangian.reaction * lift.ravel())


def _require_balance(lagrangian: Lagrangian, new: Setting, names: tuple[str, ...]) -> None:
    """Refuse a change of the net flow into an enclosed domain."""
    net, swept, shape = 0.0, 0.0, new.flow.model.kinematics.shape
    for name in names if lagrangian.now.loads.enclosed else ():
        old, changed = lagrangian.setting.boundaries[name], new.boundaries[name]
        if old.role.moves:
            at = old.surface
            change = changed.velocity_at(at, shape) - old.velocity_at(at, shape)
            net += total(at.comm, at.weights @ dots(change, at.normals))
            swept += total(at.comm, at.weights @ lengths(change))
        net += old.role.is_metered
    if abs(net) > _CROSSING * swept:
        raise InputError("The domain is closed.")
