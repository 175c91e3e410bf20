"""Start a solve from that of a similar problem: on its last mesh, and from its flow, scaled.

If a power law's flow rate is multiplied by a, so is its whole velocity, and its stress by aⁿ. Other
fluids are much like that, so the scaled flow is near enough for an accelerated first step.
"""

from mpi4py import MPI

import numpy as np
from scipy.optimize import brentq

from ..iteration.snapshot import Start
from ..laws.definition import LEAST_CUT_OFF
from ..laws.places import Data
from ..laws.regional import Regional
from ..mesh.domain.regions import by_region
from ..problems.loads import Loads
from ..problems.model import Model
from ..problems.problem import Problem, model_of, restated
from ..results.outcome import Outcome
from ..runtime.arrays import lengths
from ..runtime.collective import total
from ..sampling.by_region import ByRegion

_WIDEST = 40  # the limit of |ln a|
_ROUND_OFF = 1e-12


def on_last_mesh(problem: Problem, last: Outcome) -> Problem:
    """The problem on the mesh and at the degree that `last` has reached from the same first mesh.

    Its data must be numbers or NumPy callables, as a case file's are.
    """
    law, domain = model_of(problem).law, last.problem.domain

    def carry(data: Data) -> Data:
        if not isinstance(data, ByRegion):
            return data
        regions = data.values or (law.laws.values if isinstance(law, Regional) else {})
        return ByRegion(data.values, by_region(domain, regions, "a value").labels)

    if domain.mesh is problem.mesh and last.problem.unknowns == problem.unknowns:
        return problem
    return restated(problem, domain, carry, model_of(last.problem).spaces.degree)


def scaled_start(model: Model, last: Outcome) -> Start | None:
    """The last flow times a factor, or None if no multiple of it meets the model's conditions.

    Given velocities and flow rates fix the factor. Without any, the load's work does.
    """
    flow, points = last.answers.flow, model.spaces.points
    if not (last.converged and _is_alike(model, flow.model)) or last.is_at_rest:
        return None
    old, new = flow.loads, model.loads()
    if old.resisted or new.resisted or old.free_motions or new.free_motions:
        return None
    if model.materials.needs_cut_off and not flow.cut_off:
        return None
    velocity, rates = flow.velocity.x.array, lengths(flow.strain_rate(points))
    law, heat = model.law, {}
    if flow.temperature:  # the first sweep will move it on from the last flow's temperature
        law, heat = law.at_temperature(flow.temperature), {"temperature": flow.temperature.x.array}
    before, now = (each.uncut().at(points) for each in (flow.law, law))
    if not (power := total(model.comm, points.weights @ (before.mu(rates) * rates**2))) > 0:
        return None

    def stress_factor(factor: float) -> float:
        work = points.weights @ (now.mu(abs(factor) * rates) * rates**2)
        return float(factor * total(model.comm, work) / power)

    if (factor := _given_factor(model.comm, old, new)) is None:
        works = total(model.comm, [loads.load @ velocity for loads in (old, new)])
        load = works[1] / works[0] if works[0] > 0 else 0.0
        if not stress_factor(np.exp(-_WIDEST)) < abs(load) < stress_factor(np.exp(_WIDEST)):
            return None  # as when the load is below what moves this shape of flow
        root = brentq(lambda log: np.log(stress_factor(np.exp(log)) / abs(load)), -_WIDEST, _WIDEST)
        factor = np.sign(load) * np.exp(root)
    if not factor:
        return None
    stress, fields = stress_factor(factor), {"velocity": factor * velocity, **heat}
    if flow.excess_pressure:
        fields["pressure"] = stress * flow.excess_pressure.x.array
    multipliers = tuple(stress * each for each in flow.excess_multipliers)
    cut_off = np.clip(abs(factor) * (flow.cut_off or 0), LEAST_CUT_OFF, 1 / LEAST_CUT_OFF)
    return Start(fields, multipliers, min_shear_rate=float(cut_off), from_coarser_mesh=True)


def _is_alike(model: Model, other: Model) -> bool:
    """Whether the two have the same elements, and conditions that hold the same things."""

    def outline(each: Model) -> list[object]:
        return [
            (b.role.holds, b.role.is_metered, b.role.partner, b.surface.facets.tobytes())
            for b in each.boundaries
        ]

    is_alike = model.spaces is other.spaces and outline(model) == outline(other)
    is_alike &= model.source.has_heat == other.source.has_heat
    return bool(model.comm.allreduce(is_alike, MPI.LAND))


def _given_factor(comm: MPI.Comm, old: Loads, new: Loads) -> float | None:
    """The ratio of the given velocities and flow rates: 0 if it varies, and None without any."""
    rates = [np.array([rate.outflow for rate in loads.flow_rates]) for loads in (old, new)]
    factor = None
    for before, now in (rates, (old.lift, new.lift)):
        squares, product, new_squares = total(comm, [before @ before, before @ now, now @ now])
        if squares or new_squares:
            factor = product / (squares or np.inf) if factor is None else factor
            misfit = now - factor * before
            if total(comm, misfit @ misfit) > _ROUND_OFF**2 * new_squares:
                return 0.0
    return factor
