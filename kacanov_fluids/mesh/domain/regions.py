"""Give each cell the value of its region."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import InputError, choose, plain
from ...runtime.collective import count
from ...sampling.by_region import ByRegion
from .domain import Domain, details

DEFAULT = "default"  # the name for whatever has no other


def by_region(domain: Domain, given: Any, what: str, everywhere: bool = False) -> Any:
    """Turn a mapping from names of regions to values into a `ByRegion`. Other data pass through.

    `what` names the datum in messages. With `everywhere`, each cell must get a value.
    """
    if not isinstance(given, Mapping):
        return given
    mesh, values = domain.mesh, dict[str, Any]()
    labels = np.full(mesh.topology.index_map(mesh.topology.dim).size_local, -1)
    for key in sorted(given, key=lambda key: plain(str(key)) == DEFAULT):
        name = DEFAULT if plain(str(key)) == DEFAULT else _find(domain, str(key))
        cells = np.flatnonzero(labels < 0) if name == DEFAULT else domain.regions[name]
        if name in values or count(mesh.comm, cells[labels[cells] >= 0]):
            raise InputError(
                f"Some cells of the region {name!r} get {what} twice, as it overlaps another. Give"
                f" one to the smaller only, and cover the rest with {DEFAULT!r}."
            )
        if count(mesh.comm, cells):
            labels[cells], values[name] = len(values), given[key]
    if everywhere and count(mesh.comm, labels[labels < 0]):
        raise InputError(f"Some cells are in no region that has {what}. Add one for {DEFAULT!r}.")
    return ByRegion(values, labels)


def _find(domain: Domain, given: str) -> str:
    """The exact name of the region that a user means by this name or number."""
    name = given if given in domain.regions else details(domain).region_of_tag.get(given, given)
    name = choose(name, domain.regions, "region")
    if not count(domain.mesh.comm, domain.regions[name]):
        raise InputError(
            f"The region {name!r} has no cells here. Add it to `regions` of the mesh, or drop it."
        )
    return name
