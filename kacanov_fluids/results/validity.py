"""Whether the model suits the flow: is inertia small, and was the fluid measured at these rates?"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..errors import percent
from ..iteration.snapshot import Snapshot
from ..runtime.arrays import Array, dots, lengths
from ..runtime.collective import largest, total
from ..sampling.by_region import ByRegion

_SMALL_INERTIA = 0.1  # of the dissipation
_LAMINAR = 1000  # a Reynolds number; half of that at which pipe flow may turn turbulent
_SOME_BACKFLOW = 0.002  # of what leaves by an outlet
_MUCH_OUTSIDE = 0.1  # of the dissipation


@dataclass(frozen=True)
class Validity:
    """Checks of the model. Each is None unless the fluid's data for it are given."""

    reynolds_number: float | None = None
    inertia_ratio: float | None = None
    outside_measured_range: float | None = None
    adiabatic_rise: float | None = None

    def warnings(self, now: Snapshot) -> Iterator[str]:
        if now.model.source.inertia:
            yield from self._with_inertia(now)
        elif (self.inertia_ratio or 0) > _SMALL_INERTIA or (self.reynolds_number or 0) > _LAMINAR:
            yield (
                f"Inertia is left out, and here that is not safe: the Reynolds number is"
                f" {self.reynolds_number:.3g}, and inertia would do {self.inertia_ratio:.2g} times"
                " the work of the viscosity. Check the units, and set [physics] inertia = true, or"
                " inertia=True in Python."
            )
        if (share := self.outside_measured_range or 0) > _MUCH_OUTSIDE:
            yield (
                f"{percent(share)} of the dissipation is at shear rates outside the measured range,"
                " where the law is only extrapolated. Measure further, or try another law that fits"
                " as well, and compare the answers."
            )

    def _with_inertia(self, now: Snapshot) -> Iterator[str]:
        if self.reynolds_number is None:
            return
        if self.reynolds_number > 2 * _LAMINAR:
            yield (
                f"The Reynolds number is {self.reynolds_number:.3g}. This steady flow solves the"
                " equations, but the real one may well be unsteady or turbulent."
            )
        for name, share in _backflows(now):
            if share > _SOME_BACKFLOW:
                yield (
                    f"Fluid comes back in at the outlet {name!r}: {percent(share)} of what leaves"
                    " there. A drag keeps that stable, but the flow nearby is not the true one, and"
                    " no error bar covers that. Move the outlet further downstream."
                )


def validity(now: Snapshot) -> Validity:
    """The checks for this iterate, on all ranks. A fluid at rest has zeros."""
    model, state = now.model, now.fluid_state
    power = model.spaces.points.weights * state.mu * state.rate**2
    dissipation = total(model.comm, power.sum())
    if not dissipation > now.noise:
        dissipation = np.inf
    outside = _outside(now)
    share = None if outside is None else total(model.comm, power @ outside) / dissipation
    if model.source.density is None:
        return Validity(outside_measured_range=share)
    return Validity(*_inertia(now, dissipation), share)


def reynolds_number(now: Snapshot) -> float:
    """That of a fluid with a density, even if the iterate has not converged."""
    return validity(now).reynolds_number or 0.0


def _backflows(now: Snapshot) -> Iterator[tuple[str, float]]:
    """For each open boundary that is no inlet: its name, and what enters over what leaves."""
    velocity = now.fields["velocity"]
    top = largest(now.model.comm, np.abs(velocity.x.array))
    for boundary in (each for each in now.model.boundaries if each.role.is_open):
        surface = boundary.surface
        speeds = dots(surface.values(velocity), surface.normals)
        parts = np.array([np.maximum(speeds, 0), np.maximum(-speeds, 0), np.full_like(speeds, top)])
        out, back, swept = total(surface.comm, parts @ surface.weights)
        if out >= back * (1 - _SOME_BACKFLOW) and back > _SOME_BACKFLOW**2 * swept:
            yield boundary.name, float(back / out)


def _inertia(now: Snapshot, dissipation: float) -> tuple[float, float]:
    """Re = ρ U L/η, and ∫ ρ |u| |(u·∇)u| over the dissipation.

    ρU is the mean of ρ|u|, L is 4 × volume ÷ the walls' area, and η is the dissipation over ∫ γ̇².
    In a pipe, that is the usual Reynolds number.
    """
    model, state = now.model, now.fluid_state
    points, velocity = model.spaces.points, now.fields["velocity"]
    u, density = points.values(velocity), model.source.density_at(points)
    convection = lengths(model.kinematics.acceleration_at(points, velocity))
    momentum = points.weights * density * lengths(u)
    walls = sum(b.surface.weights.sum() for b in model.boundaries if b.role.rests or b.role.rotates)
    sums = [momentum.sum(), momentum @ convection, 2 * points.weights @ state.rate**2]
    momenta, work, squares, area = total(
        model.comm, [*sums, walls + now.loads.friction_points.weights.sum()]
    )
    reynolds_number = 4 * momenta / (area or model.measures()[1]) * squares / dissipation
    return float(reynolds_number), float(work / dissipation)


def _outside(now: Snapshot) -> Array | None:
    """Whether each quadrature point's shear rate is outside the measured range; None if unknown.

    That range is the unshifted law's, so the rates are reduced to its temperature.
    """
    points, given = now.model.spaces.points, now.model.source.measured
    shear_rate, ranges = 2**0.5 * now.fluid_state.rate, []
    for _, law, inside, rows in now.materials.fluid.split(points):
        shear_rate[rows] *= law.factors(inside)[1]
        ranges.append((law.measured, rows))
    if isinstance(given, ByRegion):
        ranges += [(own, rows) for _, own, _, rows in given.split(points)]
    else:
        ranges.append((given, np.arange(len(points))))
    outside = np.zeros(len(points), dtype=bool)
    for (low, high), rows in (known := [(own, rows) for own, rows in ranges if own is not None]):
        outside[rows] = (shear_rate[rows] < low) | (shear_rate[rows] > high)
    return outside if known else None
