"""Give every exterior facet its condition, or say which have none."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from dolfinx.mesh import exterior_facet_indices

from ..errors import InputError, plain
from ..mesh.domain.domain import Domain, dividing_groups
from ..mesh.domain.faces import facets_of, find_boundary
from ..mesh.domain.regions import DEFAULT
from ..mesh.domain.thin_walls import with_thin_walls
from ..runtime.arrays import Array
from ..runtime.collective import count, largest, together
from ..sampling.points import Points
from ..sampling.surface import Surface
from .conditions import Axis, Condition, NoSlip, Periodic, role_of
from .kinematics import ON_AXIS
from .role import Role
from .strips import Strips

type Conditions = Mapping[Any, Condition]  # by name or number
type _Parts = dict[str, tuple[Condition, Array]]  # by name: a condition, and this rank's facets


@dataclass(frozen=True)
class Boundary:
    """A named part of the boundary. The two sides of a periodic pair each name the other."""

    name: str
    condition: Condition
    surface: Surface

    @property
    def role(self) -> Role:
        """What its condition holds and loads."""
        return role_of(self.condition)

    def velocity_at(self, points: Points, shape: tuple[int, ...]) -> Array:
        """Its given velocity, which has this `shape`: (points, components)."""
        if self.role.rotates:
            return np.asarray(self.role.velocity.at(points, shape[0], self.name))
        return points.everywhere(self.role.velocity, shape, f"The velocity on {self.name!r}")


def with_inner_walls(domain: Domain, conditions: Conditions | None) -> Domain:
    """The domain, cut open where a group inside the fluid has a wall's condition."""
    given = conditions.items() if isinstance(conditions, Mapping) else ()
    roles = {key: _checked(key, condition) for key, condition in given}
    return with_thin_walls(domain, {key: r.sticks or r.slides for key, r in roles.items()})


def assign(
    domain: Domain,
    conditions: Conditions | None,
    axisymmetric: bool,
    surface: Callable[[Array], Surface],
) -> tuple[list[Boundary], dict[str, Array], dict[str, Strips]]:
    """Divide the boundary into parts with one condition each, in the same order on all ranks.

    `surface` makes the quadrature points on some facets. Returns the parts, of which no two share
    a facet, and all the facets of each name that gets answers. Those may overlap, if their
    conditions are the same. Last come the strips of those names that have any.
    """
    comm = domain.mesh.comm
    named, default = by_name(domain, {DEFAULT: NoSlip()} if conditions is None else conditions)
    whole = {name: facets_of(domain, name) for name in named}
    parts, left = _disjoint_parts(domain, named, whole)
    unused = {name: facets for name, facets in dividing_groups(domain).items() if name not in named}
    if default is None and count(comm, left):
        raise _uncovered(unused, surface(left))
    on_axis = _on_axis(surface(left)) if axisymmetric else left[:0]
    _add_default_parts(parts, domain, unused, default, left, on_axis)

    boundaries = [Boundary(name, c, surface(f)) for name, (c, f) in parts.items() if count(comm, f)]
    for boundary in boundaries:
        _check_axis(boundary, axisymmetric)
    groups = {name: whole.get(name, facets) for name, (_, facets) in parts.items()}
    asked = {name: getattr(condition, "strips", None) for name, (condition, _) in parts.items()}
    strips = {n: Strips.of(s, n, surface(groups[n])) for n, s in asked.items() if s is not None}
    return boundaries, groups, strips


def _disjoint_parts(
    domain: Domain, named: dict[str, Condition], whole: dict[str, Array]
) -> tuple[_Parts, Array]:
    """Give each facet to the first name that has it. Returns also the facets that are left."""
    comm, left = domain.mesh.comm, exterior_facet_indices(domain.mesh.topology)
    parts: _Parts = {}
    for name, facets in whole.items():
        if count(comm, shared := np.setdiff1d(facets, left)):
            others = [
                n for n in named if n != name and count(comm, np.intersect1d(whole[n], shared))
            ]
            _require_alike({n: named[n] for n in (*others, name)})
            facets = np.intersect1d(facets, left)
        parts[name] = named[name], facets
        left = np.setdiff1d(left, facets)
    return parts, left


def _add_default_parts(
    parts: _Parts,
    domain: Domain,
    unused: dict[str, Array],
    default: Condition | None,
    left: Array,
    on_axis: Array,
) -> None:
    """Cover the facets `left` with the default condition, or on the axis with `Axis`.

    Each of the `unused` named groups becomes a part of its own, so that it has its own answers.
    The smallest go first.
    """
    comm = domain.mesh.comm
    groups = sorted(unused.items(), key=lambda item: count(comm, item[1]))
    for name, facets in [*groups, (_new_name("axis", domain.boundaries), on_axis), (DEFAULT, left)]:
        facets = np.intersect1d(facets, left)
        if default and count(comm, walls := np.setdiff1d(facets, on_axis)):
            parts[_new_name(name, parts)] = default, walls
            facets = walls
        elif count(comm, facets):
            parts[name] = Axis(), facets
        left = np.setdiff1d(left, facets)


def _require_alike(conditions: dict[str, Condition]) -> None:
    """Refuse overlapping boundaries, unless the last has the same condition as all the others.

    A flow rate, a resistance or a period is a condition on a whole boundary, so these may never
    overlap.
    """
    *others, (name, condition) = conditions.items()
    role = role_of(condition)
    for other, its in others:
        if (
            role.is_metered
            or role.is_resisted
            or role.is_periodic
            or not _are_equal(condition, its)
        ):
            raise InputError(
                f"The boundaries {other!r} and {name!r} share facets, and their conditions differ"
                f" there. Give one to the smaller only, and cover the rest with {DEFAULT!r}."
            )


def _are_equal(one: Condition, other: Condition) -> bool:
    def same(a: Any, b: Any) -> bool:
        if all(isinstance(each, list | tuple | np.ndarray) for each in (a, b)):
            return len(a) == len(b) and all(map(same, a, b))
        return a is b or bool(np.all(a == b))

    data = ([getattr(each, f.name) for f in fields(each) if f.compare] for each in (one, other))
    return type(one) is type(other) and same(*data)


def by_name(domain: Domain, given: Conditions) -> tuple[dict[str, Condition], Condition | None]:
    """The conditions by their boundaries' proper names, and the default one.

    The partner of a periodic boundary gets its condition too.
    """
    if not isinstance(given, Mapping):
        raise InputError("boundaries must map names to conditions, as in {'wall': kf.NoSlip()}.")
    named: dict[str, Condition] = {}
    default = None
    for key, condition in given.items():
        partner = _checked(key, condition).partner
        if plain(str(key)) == DEFAULT:
            if partner is not None:
                raise InputError("The default condition cannot be periodic. Name the two faces.")
            if role_of(condition).is_resisted:
                raise InputError(
                    "The default condition cannot have a resistance. Name its opening."
                )
            default = condition
        elif (name := find_boundary(domain, key)) in named:
            raise InputError(f"The boundary {name!r} has two conditions. Keep one.")
        elif partner is not None:
            named[name] = replace(condition, partner=find_boundary(domain, partner))  # type: ignore[call-arg]
        else:
            named[name] = condition
    _add_partners(named)
    return named, default


def _checked(key: object, condition: object) -> Role:
    """The role of what the user gave for the boundary `key`, unless that is no whole condition."""
    if not isinstance(condition, Condition):
        listed = ", ".join(f"kf.{kind.__name__}(…)" for kind in Condition.__subclasses__())
        raise InputError(f"The boundary {key!r} has {condition!r:.60}. Use one of {listed}.")
    for datum in fields(condition):
        if getattr(condition, datum.name) is None and datum.default is not None:
            raise InputError(f"The {datum.name} on {key!r} is None. Give it a value.")
    return role_of(condition)


def _add_partners(named: dict[str, Condition]) -> None:
    for name, condition in list(named.items()):
        if (partner := role_of(condition).partner) is None:
            continue
        if partner == name or role_of(named.setdefault(partner, Periodic(name))).partner != name:
            raise InputError(
                f"The partner of the periodic boundary {name!r} must be another boundary, with no"
                f" condition of its own. Remove the condition of {partner!r}, or name another"
                " partner."
            )


def _new_name(name: str, taken: Mapping[str, object]) -> str:
    return _new_name(name + "'", taken) if name in taken else name


def _uncovered(unused: dict[str, Array], bare: Surface) -> InputError:
    """The refusal of the `bare` facets, which names the `unused` groups that they belong to."""
    names = [n for n, f in unused.items() if count(bare.comm, np.intersect1d(f, bare.facets))]
    where = next(filter(None, bare.comm.allgather(len(bare) and bare.place(0))))
    what = ", ".join(map(repr, names)) or f"the unnamed part of the boundary near {where}"
    return InputError(
        f"No condition is given for {what}. Give one, or give the boundary {DEFAULT!r} a"
        " condition, which then holds wherever no other does."
    )


def _on_axis(surface: Surface) -> Array:
    """Those of the facets that lie on y = 0."""
    radius = largest(surface.mesh.comm, surface.mesh.geometry.x[:, 1])
    heights = surface.x[:, 1].reshape(len(surface.facets), surface.reference.shape[1])
    return surface.facets[heights.max(axis=1) <= ON_AXIS * radius]


def _check_axis(boundary: Boundary, axisymmetric: bool) -> None:
    name, is_axis = boundary.name, boundary.role.is_axis
    if is_axis and not axisymmetric:
        raise InputError(
            f"The boundary {name!r} is an axis, but the flow is not axisymmetric. Set axisymmetric"
            " to true, or use slip for a plane of symmetry."
        )
    if not axisymmetric:
        return
    on_axis = len(_on_axis(boundary.surface))
    with together(boundary.surface.comm):
        if is_axis and on_axis < len(boundary.surface.facets):
            raise InputError(f"The axis {name!r} must lie on y = 0. Move the mesh, or rename it.")
        if on_axis and not is_axis:
            raise InputError(
                f"The boundary {name!r} lies on the axis y = 0, wholly or in part. Make that part"
                " a boundary of its own, of the type axis. The axis must run along x."
            )
