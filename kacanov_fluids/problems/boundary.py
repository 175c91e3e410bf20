"""Give every exterior facet its condition, or say which have none."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
from dolfinx.mesh import exterior_facet_indices

from ..domain.domain import Domain
from ..domain.faces import facets_of, find_boundary
from ..domain.regions import DEFAULT
from ..errors import InputError, plain
from ..runtime.arrays import Array
from ..runtime.collective import count, largest, together
from ..sampling.surface import Surface
from .conditions import Axis, Condition, FlowRate, NoSlip, Periodic

type Conditions = Mapping[Any, Condition]  # by name or number


@dataclass(frozen=True)
class Boundary:
    """A named part of the boundary. The two sides of a periodic pair each name the other."""

    name: str
    condition: Condition
    surface: Surface


def assign(
    domain: Domain,
    conditions: Conditions | None,
    axisymmetric: bool,
    surface: Callable[[Array], Surface],
) -> tuple[list[Boundary], dict[str, Array]]:
    """The parts of the boundary with their conditions, in the same order on all ranks.

    No two parts share a facet. Beside them come the facets of each name that gets answers, which
    may overlap if their conditions are the same.
    """
    named, default = _by_name(domain, {DEFAULT: NoSlip()} if conditions is None else conditions)
    size = functools.partial(count, domain.mesh.comm)
    parts = {name: (condition, facets_of(domain, name)) for name, condition in named.items()}
    whole, left = (
        {name: facets for name, (_, facets) in parts.items()},
        exterior_facet_indices(domain.mesh.topology),
    )
    for name, (condition, facets) in list(parts.items()):
        if size(shared := np.setdiff1d(facets, left)):
            others = [n for n in parts if n != name and size(np.intersect1d(whole[n], shared))]
            _require_alike({n: named[n] for n in (*others, name)})
            parts[name] = condition, np.intersect1d(facets, left)
        left = np.setdiff1d(left, facets)
    unused = {name: f for name, f in domain.boundaries.items() if name not in named}
    if default is None and size(left):
        raise _uncovered(unused, surface(left))

    # The default goes to each named part by itself, so that each has its own answers.
    on_axis = _on_axis(surface(left)) if axisymmetric else left[:0]
    groups = sorted(unused.items(), key=lambda item: size(item[1]))
    for name, facets in [*groups, (_new_name("axis", domain.boundaries), on_axis), (DEFAULT, left)]:
        facets = np.intersect1d(facets, left)
        if default and size(walls := np.setdiff1d(facets, on_axis)):
            parts[_new_name(name, parts)], facets = (default, walls), walls
        elif size(facets):
            parts[name] = (Axis(), facets)
        left = np.setdiff1d(left, facets)

    boundaries = [Boundary(name, c, surface(f)) for name, (c, f) in parts.items() if size(f)]
    for boundary in boundaries:
        _check_axis(boundary, axisymmetric)
    return boundaries, {name: whole.get(name, facets) for name, (_, facets) in parts.items()}


def _require_alike(conditions: dict[str, Condition]) -> None:
    """For boundaries that overlap. A flow rate or a period is a condition on a whole boundary."""
    *others, (name, condition) = conditions.items()
    for other, its in others:
        if isinstance(condition, FlowRate | Periodic) or not _are_equal(condition, its):
            raise InputError(
                f"The boundaries {other!r} and {name!r} share facets, and their conditions differ"
                f" there. Give one to the smaller only, and cover the rest with {DEFAULT!r}."
            )


def _are_equal(one: Condition, other: Condition) -> bool:
    def same(a: Any, b: Any) -> bool:
        if all(isinstance(each, list | tuple | np.ndarray) for each in (a, b)):
            return len(a) == len(b) and all(map(same, a, b))
        return a is b or bool(np.all(a == b))

    return type(one) is type(other) and same([*vars(one).values()], [*vars(other).values()])


def _by_name(domain: Domain, given: Conditions) -> tuple[dict[str, Condition], Condition | None]:
    if not isinstance(given, Mapping):
        raise InputError("boundaries must map names to conditions, as in {'wall': kf.NoSlip()}.")
    named: dict[str, Condition] = {}
    default = None
    for key, condition in given.items():
        if not isinstance(condition, kinds := get_args(Condition.__value__)):
            listed = ", ".join(f"kf.{kind.__name__}(…)" for kind in kinds)
            raise InputError(f"The boundary {key!r} has {condition!r:.60}. Use one of {listed}.")
        if plain(str(key)) == DEFAULT:
            if isinstance(condition, Periodic):
                raise InputError("The default condition cannot be periodic. Name the two faces.")
            default = condition
        elif (name := find_boundary(domain, key)) in named:
            raise InputError(f"The boundary {name!r} has two conditions. Keep one.")
        elif isinstance(condition, Periodic):
            named[name] = Periodic(find_boundary(domain, condition.partner))
        else:
            named[name] = condition
    for name, condition in list(named.items()):
        if isinstance(condition, Periodic):
            partner = str(condition.partner)
            if partner == name or named.setdefault(partner, Periodic(name)) != Periodic(name):
                raise InputError(
                    f"The partner of the periodic boundary {name!r} must be another boundary, with"
                    f" no condition of its own. Remove the condition of {partner!r}, or name"
                    " another partner."
                )
    return named, default


def _new_name(name: str, taken: Mapping[str, object]) -> str:
    return _new_name(name + "'", taken) if name in taken else name


def _uncovered(unused: dict[str, Array], bare: Surface) -> InputError:
    names = [n for n, f in unused.items() if count(bare.comm, np.intersect1d(f, bare.facets))]
    where = next(filter(None, bare.comm.allgather(len(bare) and bare.place(0))))
    what = ", ".join(map(repr, names)) or f"the unnamed part of the boundary near {where}"
    return InputError(
        f"No condition is given for {what}. Give one, or give the boundary {DEFAULT!r} a"
        " condition, which then holds wherever no other does."
    )


def _on_axis(surface: Surface) -> Array:
    radius = largest(surface.mesh.comm, surface.mesh.geometry.x[:, 1])
    heights = surface.x[:, 1].reshape(len(surface.facets), surface.reference.shape[1])
    return surface.facets[heights.max(axis=1) <= 1e-9 * radius]


def _check_axis(boundary: Boundary, axisymmetric: bool) -> None:
    name, is_axis = boundary.name, isinstance(boundary.condition, Axis)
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
