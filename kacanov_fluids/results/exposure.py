"""What is asked about the fluid's stay: its residence time, and the damage that stress does."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Real
from typing import Self

import numpy as np

from ..errors import InputError, choose
from ..problems.model import Model


@dataclass(frozen=True)
class Damage:
    """The law factor × (∫ τ^(α/β) dt)^β, which is factor × τ^α t^β for a steady stress τ."""

    factor: float
    stress_exponent: float
    time_exponent: float

    @classmethod
    def of(cls, given: object) -> Self:
        """The user's table, once it is checked."""
        names = [each.name for each in fields(cls)]
        table = given if isinstance(given, Mapping) else {}
        keys = {choose(key, names, "key of damage"): value for key, value in table.items()}
        if len(keys) < len(names):
            raise InputError(f"damage needs {', '.join(names)}, not {given!r:.80}.")
        for key, value in keys.items():
            if isinstance(value, bool) or not (
                isinstance(value, Real) and 0 < float(value) < np.inf
            ):
                raise InputError(
                    f"The damage's {key} must be a positive number, not {value!r:.60}."
                )
        if keys["time_exponent"] >= 2:
            raise InputError(
                "The damage's time_exponent must be below 2, or the slow fluid at a wall would make"
                " the mean infinite. Is it swapped with stress_exponent?"
            )
        return cls(**{key: float(value) for key, value in keys.items()})


@dataclass(frozen=True)
class Exposure:
    """Whether the `residence_time` is asked for, and by which law any `damage`."""

    residence_time: bool
    damage: Damage | None

    @classmethod
    def asked(cls, residence_time: object, damage: object, model: Model) -> Self | None:
        """None if neither is. A problem that can have no such figures is refused."""
        if not isinstance(residence_time, bool | np.bool_):
            raise InputError(f"residence_time must be true or false, not {residence_time!r:.60}.")
        if not residence_time and damage is None:
            return None
        asked = cls(bool(residence_time), None if damage is None else Damage.of(damage))
        roles = [each.role for each in model.boundaries]
        if not model.kinematics.incompressible:
            lack = "only a kf.Stokes has these. State the duct as one, with its length"
        elif any(role.is_periodic for role in roles):
            lack = "a periodic flow has no beginning. Give it openings in place of the period"
        elif not any(role.is_open or (role.moves and not role.rotates) for role in roles):
            lack = "this flow is closed. Give it openings"
        else:
            return asked
        raise InputError(
            f"residence_time and damage are taken from inlets to outlets, but {lack}, or ask for"
            " neither."
        )
