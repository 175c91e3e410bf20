"""Each smooth figure as sums over points, which change as it does to first order.

The goals of results/derivatives.py are enough for an error bar. These also follow the data and the
mesh, and share the force on a node between two boundaries just as the reported figures do.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from ..errors import InputError, choose, plain
from ..problems.model import Model
from ..problems.role import Held
from ..results.answers import Answers
from ..results.boundaries import Group
from ..results.derivatives import rigid_motion
from ..results.probes import Place
from ..results.reactions import Reaction, estimated_shear, estimated_stress
from ..results.strip_flows import StripFlows
from ..runtime.arrays import TINY, Array, dots, lengths, unit
from ..runtime.collective import count, extent, largest
from ..sampling.lumped import Lumped
from ..sampling.nodes import sum_by_node
from ..sampling.points import Points
from ..sampling.surface import Surface
from .setting import Setting
from .terms import Term

_ROUND_OFF = 1e-9  # of a motion: a smaller difference between two is none
_LEVEL = 1e-6  # of an opening's width: nodes so near to its end are at that end

type Probes = Mapping[str, Sequence[float]]
type _Motion = Callable[[Points], Array]


@dataclass
class Figure:
    """The sum of the `terms`, of the cells' forces on the nodal `velocity`, and of some `power`.

    That is a multiple of the dissipation. `velocity` is as for a `Goal`.
    """

    terms: list[Term] = field(default_factory=list)
    velocity: Array | float = 0.0
    power: float = 0.0


def checked_names(names: object, model: Model, probes: Probes) -> list[str]:
    """The proper names of the figures that a user means. Refuses any that has no sensitivity."""
    if isinstance(names, str) or not isinstance(names, Iterable):
        raise InputError(f'sensitivities must be a list, such as ["pressure_drop"], not {names!r}.')
    if not (names := list(names)):
        return []
    if not model.kinematics.incompressible:
        raise InputError("Only a kf.Stokes has sensitivities. Leave them out.")
    if model.source.has_heat:
        raise InputError(
            "There are no sensitivities with heat, as they would lack what the temperature does."
            " Leave out one of the two, or sweep the number in question."
        )
    known = dict(_smooth_figures(model, probes))
    for name in names:
        if plain(f"{name}.0") in map(plain, known):
            raise InputError(f"sensitivities: name one component of {name!r}, such as '{name}.0'.")
        for part in model.groups.keys() - model.strips:
            if str(name).startswith((f"boundaries.{part}.imbalance", f"boundaries.{part}.strip_")):
                raise InputError(f"sensitivities: {name!r} needs strips. Give {part!r} some.")
    return list(dict.fromkeys(choose(name, known, "figure for sensitivities:") for name in names))


def figure_of(name: str, answers: Answers, setting: Setting, probes: Probes) -> Figure | None:
    """The figure of this proper name, or None if this flow has none. All ranks call together."""
    return dict(_smooth_figures(answers.flow.model, probes))[name](answers, setting)


def _smooth_figures(
    model: Model, probes: Probes
) -> Iterator[tuple[str, Callable[[Answers, Setting], Figure | None]]]:
    def of(source: Callable[[Answers], object], make: Callable[..., Any], *more: object) -> Any:
        return lambda answers, setting: make(source(answers), setting, *more)

    yield "pressure_drop", _pressure_drop
    yield "throughput", lambda answers, setting: Figure(_inflows(answers, setting, 1))
    yield "dissipation", lambda *_: Figure(power=1)
    nowhere = np.zeros((1, 1, 3)), np.zeros((1, 1, model.kinematics.block))
    sizes = [each.shape[1] for each in model.kinematics.resultants(*nowhere)]
    on_axis = {boundary.name for boundary in model.boundaries if boundary.role.is_axis}
    for name in (name for name in model.groups if name not in on_axis):
        at, group = f"boundaries.{name}", partial(lambda name, answers: answers.groups[name], name)
        yield f"{at}.flow_rate", of(group, _flow_rate)
        yield f"{at}.mean_pressure", of(group, _mean_pressure)
        yield f"{at}.mean_shear_stress", of(group, _mean_shear_stress)
        for which, key in enumerate(["force", "torque"]):
            for k, axis in enumerate(np.eye(sizes[which])):
                yield f"{at}.{key}.{k}", of(group, _resultant, axis, which)
        if strips := model.strips.get(name):
            yield f"{at}.imbalance", of(group, _imbalance)
            for k in range(strips.count):
                yield f"{at}.strip_flow_rates.{k}", of(group, _strip, k)
    for name in probes:
        place = partial(lambda name, answers: answers.places(probes)[name], name)
        yield f"probes.{name}.pressure", of(place, _at_probe, "excess_pressure", 0)
        for k in range(model.kinematics.block):
            yield f"probes.{name}.velocity.{k}", of(place, _at_probe, "velocity", k)


def _integral(
    surface: Surface, setting: Setting, density: Callable[[Surface], Array], factor: Array | float
) -> Term:
    return Term(surface, lambda points, _: factor * points.weights * density(points), setting)


def _outward(setting: Setting) -> Callable[[Surface], Array]:
    return lambda points: dots(points.values(setting.flow.velocity), points.normals)


def _parts(group: Group) -> Iterator[tuple[Reaction, Array]]:
    """Those that the group has facets of, each with whether a point is on one of these."""
    for part, own in group.parts:
        if count(part.surface.comm, own[own]) and not part.role.is_axis:
            yield part.reaction, own.repeat(part.surface.reference.shape[1])


def _inflows(answers: Answers, setting: Setting, factor: float) -> list[Term]:
    inlets = answers.passage.inlets
    return [_integral(inlet.surface, setting, _outward(setting), -factor) for inlet in inlets]


def _flow_rate(group: Group, setting: Setting) -> Figure:
    passing = [(r.boundary.surface, own) for r, own in _parts(group) if not r.boundary.role.slides]
    return Figure([_integral(at, setting, _outward(setting), own) for at, own in passing])


def _mean_pressure(group: Group, setting: Setting) -> Figure:
    area, mean = group.integral(lambda _: 1), group.mean(lambda part: part.pressure)

    def excess(points: Surface) -> Array:
        return setting.flow.pressure_at(points) - mean

    parts = _parts(group)
    return Figure([_integral(r.boundary.surface, setting, excess, own / area) for r, own in parts])


def _imbalance(group: Group, setting: Setting) -> Figure | None:
    if (strips := group.strips) is None or strips.imbalance is None:
        return None
    by_area = np.nan_to_num(1 + strips.imbalance**2 - strips.speeds**2) / strips.areas.sum()
    by_area /= 2 * strips.imbalance + TINY
    return _of_strips(strips, setting, strips.imbalance_slopes(), by_area)


def _strip(group: Group, setting: Setting, number: int) -> Figure:
    assert group.strips is not None
    alone = np.eye(1, len(group.strips.areas), number)[0]
    return _of_strips(group.strips, setting, alone, 0 * alone)


def _of_strips(strips: StripFlows, setting: Setting, by_flow: Array, by_area: Array) -> Figure:
    """A sum of their flows and areas. The lines between them stay evenly spaced."""
    surface, outward, comm = strips.surface, _outward(setting), strips.surface.comm
    on_flow, on_area = by_flow @ strips.shares, by_area @ strips.shares
    # What the figure gains at each point of each line, as that line moves on by a unit.
    lines = strips.lines().multiply(-surface.weights)
    gains = lines.multiply(np.diff(by_flow)[:, None]).multiply(outward(surface))
    gains += lines.multiply(np.diff(by_area)[:, None])
    by_line, onward = comm.allreduce(gains.sum(axis=1)), np.linspace(0, 1, len(strips.edges))[1:-1]
    nodes, _ = surface.at_nodes(setting.flow.model.spaces.velocities)
    heights = nodes.x @ strips.along
    ends, pulls = np.ravel(extent(comm, heights[:, None])), np.zeros(len(nodes))
    for end, share in zip(ends, (1 - onward, onward), strict=True):
        is_there = np.abs(heights - end) <= _LEVEL * np.ptp(ends)
        pulls += is_there * (by_line @ share) / count(comm, heights[is_there])

    def moving(start: Points, pull: Array) -> Term:
        return Term(start, lambda points, _: pull * ((points.x - start.x) @ strips.along), setting)

    within = _integral(surface, setting, lambda points: on_flow * outward(points) + on_area, 1)
    return Figure([within, moving(surface, -gains.sum(axis=0)), moving(nodes, pulls)])


def _at_probe(place: Place, setting: Setting, name: str, component: int) -> Figure:
    """The probe stays where it is, as its cell moves."""
    function, mesh, cells = (
        getattr(setting.flow, name),
        setting.flow.model.mesh,
        place.located.cells,
    )
    reference = place.located.reference if len(cells) else np.zeros((1, mesh.topology.dim))
    start = Points(mesh, reference[:, None], cells, np.arange(len(cells)))
    slopes, share = start.gradients(function)[:, component], 1 / count(mesh.comm, cells)

    def value(points: Points, _: Setting) -> Array:
        moved = (points.x - start.x)[:, : mesh.topology.dim]
        return share * (points.values(function)[:, component] - dots(slopes, moved))

    return Figure([Term(start, value, setting)])


def _pressure_drop(answers: Answers, setting: Setting) -> Figure | None:
    """The quotient rule, on the power that the openings put in and on the throughput."""
    flow, drop, passage = setting.flow, answers.passage.pressure_drop, answers.passage
    if drop is None or not (throughput := passage.throughput):
        return None

    def motion(points: Points) -> Array:
        return -points.values(flow.velocity) / throughput

    figure = _work(
        {reaction: np.ones(len(reaction.boundary.surface)) for reaction in passage.openings},
        setting,
        motion,
        lambda x: flow.hydrostatic.tilt_at(x) - flow.back_pressure,
    )
    figure.terms += _inflows(answers, setting, -drop / throughput)
    if setting.inertia:
        figure.terms += [_of_drag(each.boundary.name, setting, motion) for each in passage.openings]
    return figure


def _resultant(group: Group, setting: Setting, axis: Array, which: int) -> Figure:
    """A force or a torque is the work on a rigid motion."""
    flow = setting.flow

    def motion(points: Points) -> Array:
        return rigid_motion(flow.model.kinematics, points.x, axis, which)

    return _work(dict(_parts(group)), setting, motion, flow.hydrostatic.at)


def _work(
    parts: Mapping[Reaction, Array],
    setting: Setting,
    motion: _Motion,
    hydrostatic: Callable[[Array], Array],
) -> Figure:
    """That of the fluid's action on some points of some `parts`, if they had this `motion`."""
    space, moved, terms = setting.flow.model.spaces.velocities, {}, []

    def pushing(points: Surface) -> Array:
        return hydrostatic(points.x) * dots(motion(points), points.normals)

    def on_nodes(forces: Array, points: Points, _: Setting) -> Array:
        return dots(forces.reshape(len(points), space.dofmap.bs), motion(points))

    for reaction, own in parts.items():
        surface = reaction.boundary.surface
        nodes, by_facet = surface.at_nodes(space)[0], own[:: surface.reference.shape[1], None, None]
        moved[reaction] = by_facet * motion(nodes).reshape(reaction.forces.shape)
        terms.append(Term(nodes, partial(on_nodes, by_facet * reaction.forces), setting))
        terms.append(_integral(surface, setting, pushing, own))
    figure = _on_missed_forces(moved, setting, with_estimates=True)
    figure.terms += terms
    return figure


def _mean_shear_stress(group: Group, setting: Setting) -> Figure:
    """The shear along its present direction: its estimate, and what that misses."""
    area, mean = group.integral(lambda _: 1), group.mean(lambda part: part.shear_stress)
    space, moved, terms = setting.flow.model.spaces.velocities, {}, []

    def estimated(name: str, along: Array, own: Array, points: Surface, now: Setting) -> Array:
        shear = estimated_shear(now.flow, now.boundaries[name], points, points.normals)
        return np.asarray(own / area * points.weights * (dots(shear, along) - mean))

    for reaction, own in _parts(group):
        name, role, surface = (
            reaction.boundary.name,
            reaction.boundary.role,
            reaction.boundary.surface,
        )
        along = unit(reaction.shear_stress(surface, surface.normals))
        terms.append(Term(surface, partial(estimated, name, along, own), setting, name))
        if role.holds is not Held.NORMAL and role.traction is None:
            loads = (own * surface.weights / area)[:, None] * along
            smooth = Lumped(surface, space, surface, loads.reshape(surface.areas.shape))
            moved[reaction] = smooth.at(surface.at_nodes(space)[0]).reshape(reaction.forces.shape)
    figure = _on_missed_forces(moved, setting, with_estimates=False)
    figure.terms += terms
    return figure


def _on_missed_forces(
    moved: Mapping[Reaction, Array],
    setting: Setting,
    with_estimates: bool,
) -> Figure:
    """The work of the nodal forces that the estimates miss, on motions [facet, node, axis].

    With the estimates' own work, theirs cancels but where two boundaries meet.
    """
    model = setting.flow.model
    space, block = model.spaces.velocities, model.kinematics.block
    velocity, terms = np.zeros((1, block)), []
    for reaction, motion in moved.items():
        shares = np.einsum("fni,fnij->fnj", motion, reaction.shares).reshape(-1, block)
        velocity = velocity + sum_by_node(space, reaction.boundary.surface.nodes(space), shares)
    if not moved:
        return Figure()

    def estimated(name: str, motion: Array, points: Surface, now: Setting) -> Array:
        boundary = now.on(name, points)
        given = now.given_stress(boundary) + now.drag(boundary)
        stress, _ = estimated_stress(now.flow, boundary, given)
        return np.asarray(points.weights * dots(stress, motion))

    least = _ROUND_OFF * largest(model.comm, lengths(velocity))
    for reaction in (each for each in setting.reactions if not each.boundary.role.is_axis):
        name, role, surface = (
            reaction.boundary.name,
            reaction.boundary.role,
            reaction.boundary.surface,
        )
        left = velocity[surface.nodes(space)] - with_estimates * moved.get(reaction, 0)
        if count(model.comm, facets := np.flatnonzero((np.abs(left) > least).any(axis=(1, 2)))):
            if not role.is_open:  # an opening's stress needs all of it
                surface, left = model.surface(surface.facets[facets]), left[facets]
            motion = (surface.shape_functions(space) @ left).reshape(len(surface), block)
            terms.append(Term(surface, partial(estimated, name, motion), setting, name))
        if role.is_open and setting.inertia:  # a goal's velocity works on the drag too
            whole = reaction.boundary.surface
            terms.append(
                _of_drag(name, setting, partial(lambda w, _: -w, whole.trace(space) @ velocity))
            )
    return Figure(terms, velocity.ravel())


def _of_drag(name: str, setting: Setting, motion: _Motion) -> Term:
    def work(points: Surface, now: Setting) -> Array:
        return np.asarray(points.weights * dots(now.drag(now.on(name, points)), motion(points)))

    return Term(setting.boundaries[name].surface, work, setting, name)
