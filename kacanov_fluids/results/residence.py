"""The residence time and the damage at each outlet, weighted by the flow, and the age as a field.

They are found in elements of the flow's degree. Those of one degree less show the transport's
error.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from dolfinx import fem

from ..errors import percent
from ..linear.options import Options
from ..runtime.arrays import TINY, Array, dots, lengths
from ..runtime.collective import count, largest, quantile, total
from ..sampling.nodes import interpolation, with_values
from ..sampling.points import Points
from ..sampling.surface import Surface
from ..transport.tracer import TRAPPED, Tracer
from .answers import Answers
from .exposure import Damage, Exposure
from .flow import Flow
from .levels import Figures

SHARES = {"p10": 0.1, "median": 0.5, "p90": 0.9}
_FACETS, _RULES = 2000, (30, 9)  # the rule at the outlets falls as their facets grow to so many
_FINER_IN_2D = 4  # as a rule on a line has few points
# An outlet's net flow exceeds these shares of what leaves by it, and of the throughput.
_NET, _NOISE = 1e-3, 1e-6
_BACKFLOW = 0.01  # of an outlet's flow, from which it is worth a warning
_BLUR = 0.15  # of the tracer, to each side of `TRAPPED`: fluid that may belong to either
_NEIGHBOURS = 0.05  # of the flow, to each side of a quantile: the fluid that shows its error
_FAINT = 0.05  # of the tracer: less is too little to divide by
_ALIKE = 3  # the ratio of the mean ages whose quantiles one solve serves
_YOUNG = 2  # times the mean: the ages that the fading tracer tells well
_OLDEST = 30  # times the largest mean: the age that the field gives to trapped fluid
# The margins on a figure's change with the degree, and on its field's change without signs.
_OF_THE_NET, _OF_THE_GROSS = 1.5, 0.5
_LINEAR = 0.1  # of that second part, which stays in a damage that is linear in time

_NO_PASSAGE = (
    "There is no residence time or damage, as no fluid passes from an inlet to an outlet. Check the"
    " boundaries, and give an inlet and an outlet a name each."
)
_ENTERS = (
    "{} of what leaves by {!r} has come in there, and counts as fresh in the residence time and the"
    " damage. Move that outlet downstream, beyond any eddy."
)


@dataclass(frozen=True)
class Residence:
    """What the tracer has found.

    Attributes:
        figures: For each outlet, those that were asked for, as the summary has them.
        errors: The transport's part of their errors, in that shape.
        age: The field, or None if nothing passes. Trapped fluid has the `oldest`.
        harm: For each owned cell, the power of the stress by which its error changes the damage.
    """

    figures: Mapping[str, dict[str, Any]]
    errors: Mapping[str, dict[str, Any]]
    warnings: list[str]
    age: fem.Function | None = None
    oldest: float = 0.0
    harm: Array | None = None

    @classmethod
    def of(cls, answers: Answers, asked: Exposure, options: Options) -> Self:
        """Solve for it. All ranks call this together."""
        flow, model, law = answers.flow, answers.flow.model, asked.damage
        is_wall = np.concatenate([flow.is_wall(each) for each in model.boundaries])
        crossing = _crossing(flow, model.skin) * ~is_wall.repeat(model.skin.reference.shape[1])
        names, warnings = _outlets(answers, crossing)
        if not names:
            return cls({}, {}, [_NO_PASSAGE])
        above_yield = answers.plug.above_yield if answers.plug else 0
        in_plug = model.spaces.points.cell_integrals(above_yield < 0) > 0
        tracer = Tracer(model, flow.velocity, crossing, in_plug, options)
        source, unit = _damaging(flow, tracer.points, law) if law else (1.0, 0.0)
        outlets = _Outlets(flow, tracer, crossing, [1.0, source] if law else [1.0])
        figures, errors = ({name: dict[str, Any]() for name in names} for _ in range(2))
        for name in names:
            if asked.residence_time:
                times = outlets.residence_time(name)
                for k, each in enumerate((figures, errors)):
                    each[name]["residence_time"] = Figures({key: times[key][k] for key in times})
            if law:
                damage, error = outlets.damage(name, law.time_exponent)
                figures[name]["damage"], errors[name]["damage"] = unit * damage, unit * error
        harm = None
        if law:
            harm = tracer.points.cell_integrals(source * outlets.is_renewed)
            harm *= law.stress_exponent / (total(model.comm, harm.sum()) + TINY)
        oldest = _OLDEST * max(outlets.mean_age(name)[0] for name in names)
        return cls(figures, errors, warnings, outlets.age(oldest), oldest, harm)

    def at_nodes(self, space: fem.FunctionSpace) -> Array:
        """The age at the local nodes of another Lagrange space, in one column."""
        assert self.age is not None
        values = interpolation(space, self.age.function_space) @ self.age.x.array
        return np.asarray(values).clip(0, self.oldest)[:, None]


def by_path(boundary: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a boundary's figures or errors that are the tracer's, by their dotted keys."""
    times = {f"residence_time.{k}": v for k, v in (boundary.get("residence_time") or {}).items()}
    return times | {key: boundary[key] for key in boundary.keys() & {"damage"}}


class _Outlets:
    """What the tracer brings to the outlets, if it sums these `sources`: 1, and any damage's.

    Each figure comes with its error. An array of values at the outlets has a row for the flow's
    degree, and one for a degree less. They are at many points, which a quantile needs.
    """

    def __init__(
        self, flow: Flow, tracer: Tracer, crossing: Array, sources: Sequence[Array | float]
    ) -> None:
        model, comm = flow.model, flow.model.comm
        self._model, self._comm, self._tracer = model, comm, tracer
        facets = model.skin.facets[model.skin.cell_integrals(crossing > 0) > 0]
        rule = int(np.interp(count(comm, facets), (0, _FACETS), _RULES))
        rule *= _FINER_IN_2D if model.mesh.topology.dim == 2 else 1
        self._surface = model.surface(facets).with_degree(rule)
        self._flows = self._surface.weights * _crossing(flow, self._surface).clip(0)
        self._degrees = model.spaces.degree, model.spaces.degree - 1
        carried = [tracer.carried(degree, sources) for degree in self._degrees]
        self._fields, self._faded = carried[0][:2], dict[float, list[fem.Function]]()
        left, *products = map(self._sampled, zip(*carried, strict=True))
        self._lost = 1 - left[0]
        self._sums = [each.clip(0) / left.clip(_FAINT) for each in products]
        fine, coarse = (tracer.points.values(each[0])[:, 0] for each in carried)
        self.is_renewed, self._volume = fine > TRAPPED, _renewed(tracer, fine, coarse)
        self._turnover = self._volume[0] / total(comm, self._flows.sum())

    def age(self, oldest: float) -> fem.Function:
        """The field, up to the age that it gives to trapped fluid.

        The tracer's own age swings about near a wall, so that of young fluid is the faded one's.
        """
        left, product = (each.x.array for each in self._fields)
        young = _age_of(self._fading(self._turnover)[0].x.array, self._turnover)
        limit = _YOUNG * self._turnover
        age = np.where(young < limit, young, (product / left.clip(TRAPPED)).clip(limit))
        return with_values(self._fields[0], np.where(left > TRAPPED, age.clip(0, oldest), oldest))

    def mean_age(self, name: str) -> tuple[float, float]:
        """The outlets share the renewed volume, as their flows and ages say."""
        flows, (volume, doubt) = self._flows_of(name), self._volume
        own, everywhere = total(self._comm, [self._sums[0] @ flows, self._sums[0] @ self._flows])
        (share, other), rate = own / everywhere, total(self._comm, flows.sum())
        unbalanced = abs(everywhere[0] / volume - 1) * share * (1 - share)
        error = doubt + _OF_THE_NET * volume * (abs(share - other) + unbalanced)
        return float(share * volume / rate), float(error / rate)

    def residence_time(self, name: str) -> dict[str, tuple[float, float]]:
        """The mean and the quantiles. Outlets of about one age share the solves for these."""
        flows, mean = self._flows_of(name), self.mean_age(name)
        steps = round(np.log(mean[0] / self._turnover + TINY) / np.log(_ALIKE))
        time = self._turnover * _ALIKE**steps
        ages = _age_of(self._sampled(self._fading(time)), time)
        return {"mean": mean} | {k: self._quantile(flows, ages, SHARES[k]) for k in SHARES}

    def damage(self, name: str, power: float) -> tuple[float, float]:
        """The mean of the sums to this power. In that of the sums themselves, errors cancel."""
        flows, (fine, coarse) = self._flows_of(name), self._sums[1] ** power
        net, gross = abs(self._mean(flows, fine - coarse)), self._mean(flows, abs(fine - coarse))
        uncancelled = _OF_THE_GROSS * (_LINEAR + abs(1 - power))
        return self._mean(flows, fine), _OF_THE_NET * net + uncancelled * gross

    def _quantile(self, flows: Array, ages: Array, share: float) -> tuple[float, float]:
        """The age that this share of the flow has not reached.

        Both degrees may be off alike. The tracer's own age is rougher, and shows that. And the
        share that has lost its tracer may be old only because the elements mix it with an eddy.
        """
        (fine, coarse), comm = ages, self._comm
        step = largest(comm, flows) / total(comm, flows.sum())  # a single point's share
        leak = share * np.clip(self._mean(flows, self._lost), 0, 1)
        shifts = 0, -step, step, -_NEIGHBOURS, _NEIGHBOURS, -leak
        age, below, above, low, high, unmixed = (
            quantile(comm, flows, fine, share + k) for k in shifts
        )
        gross = self._mean(
            flows * (low <= fine) * (fine <= high), np.minimum(abs(fine - coarse), age)
        )
        net = abs(age - quantile(comm, flows, coarse, share))
        rough = abs(age - quantile(comm, flows, self._sums[0][0], share))
        error = _OF_THE_NET * net + _OF_THE_GROSS * (gross + rough) + (above - below) / 2
        return age, error + age - unmixed

    def _fading(self, time: float) -> list[fem.Function]:
        if time not in self._faded:
            self._faded[time] = [self._tracer.faded(degree, time) for degree in self._degrees]
        return self._faded[time]

    def _flows_of(self, name: str) -> Array:
        own = np.isin(self._surface.facets, self._model.groups[name])
        return np.asarray(self._flows * own.repeat(self._surface.reference.shape[1]))

    def _sampled(self, fields: Iterable[fem.Function]) -> Array:
        return np.array([self._surface.values(each)[:, 0] for each in fields])

    def _mean(self, weights: Array, values: Array) -> float:
        return float(np.divide(*total(self._comm, [weights @ values, weights.sum() + TINY])))


def _age_of(faded: Array, time: float) -> Array:
    return -time * np.log(faded.clip(TINY, 1))


def _damaging(flow: Flow, points: Points, law: Damage) -> tuple[Array, float]:
    """τ^(α/β) in units of the largest stress, so that it cannot overflow, and the damage's unit."""
    rate = lengths(flow.strain_rate(points))
    stress = flow.law.at(points).mu(rate) * rate / 2**0.5
    top, alpha = largest(points.comm, stress) + TINY, law.stress_exponent
    return (stress / top) ** (alpha / law.time_exponent), law.factor * top**alpha


def _crossing(flow: Flow, surface: Surface) -> Array:
    return dots(surface.values(flow.velocity), surface.normals)


def _outlets(answers: Answers, crossing: Array) -> tuple[list[str], list[str]]:
    """The names of the boundaries with a net flow out, and warnings of any that flows back."""
    model, outlets, warnings = answers.flow.model, [], []
    by_facet = np.array([model.skin.cell_integrals((k * crossing).clip(0)) for k in (1, -1)])
    for name, group in answers.groups.items():
        out, back = total(model.comm, by_facet @ group.facets)
        if out - back > _NET * out + _NOISE * (answers.passage.throughput or np.inf):
            outlets.append(name)
            if back > _BACKFLOW * out:
                warnings.append(_ENTERS.format(percent(back / out), name))
    return outlets, warnings


def _renewed(tracer: Tracer, fine: Array, coarse: Array) -> tuple[float, float]:
    """The volume that is not trapped, and its error, from what is left of the tracer.

    An eddy that the elements leak from keeps its tracer, but still runs backwards in about half its
    volume. In space few eddies are quite closed, so there all trapped fluid may be renewed at last.
    """
    points, is_renewed = tracer.points, fine > TRAPPED
    parts = [is_renewed, coarse > TRAPPED, abs(fine - TRAPPED) < _BLUR, ~is_renewed]
    parts.append(is_renewed & tracer.runs_backwards)
    volume, other, blurred, trapped, missed = total(
        points.comm, [points.weights @ p for p in parts]
    )
    return volume, abs(volume - other) + blurred + 2 * missed + trapped * (
        points.mesh.topology.dim == 3
    )
