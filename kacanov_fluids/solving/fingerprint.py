"""A few numbers that tell one problem from another, on any number of ranks and at any degree."""

import math

from mpi4py import MPI

import basix
import numpy as np
import pydantic
from dolfinx.mesh import Mesh

from ..laws.definition import Definition
from ..laws.own import OwnDefinition
from ..laws.table import TableDefinition
from ..problems.boundary import Boundary
from ..problems.conditions import Vector, data_of
from ..problems.heat import thermal_data
from ..problems.model import Model
from ..problems.sampled_balance import HEAT_NEEDS
from ..runtime.arrays import Array, mixed
from ..runtime.collective import total
from ..runtime.versions import cell_nodes
from ..sampling.points import Points
from ..sampling.surface import Surface

_RATES = 10.0 ** np.arange(-18, 19, 3)  # the values of |e| at which a user's own law is compared
_TEMPERATURES = np.append([-20, 0, 0.5], np.geomspace(1, 2000, 40))  # and a user's own shift
_ROUND_OFF = 1e-13  # of the largest of a datum's sums
# Coordinates are rounded to so many bits of the mesh's size, as the last ones depend on the
# processor and on how a file was written. The odd factor keeps the round numbers of a regular mesh
# away from where the rounding flips.
_BITS, _ODD_FACTOR = 32, 1.0123456789


class Fingerprint(pydantic.BaseModel):
    """Data are represented by sums of their values at the midpoints of cells or facets."""

    kind: str
    cells: int
    mesh: int
    fluid: dict[str, list[float]]
    load: dict[str, list[float]]
    boundaries: dict[str, list[float]]

    def is_of(self, mesh: Mesh) -> bool:
        """Whether it was taken on this mesh, which no run has refined."""
        return self.mesh == checksum(mesh.comm, cell_keys(mesh))

    def differences(self, other: "Fingerprint") -> list[str]:
        """What differs, in words."""
        if (self.cells, self.mesh) != (other.cells, other.mesh):
            return [f"mesh (it had {other.cells} cells, and this one has {self.cells})"]
        found = [f"kind of problem ({other.kind})"] * (self.kind != other.kind)
        for what, mine, theirs in (
            ("fluid", self.fluid, other.fluid),
            ("load", self.load, other.load),
            ("boundary condition", self.boundaries, other.boundaries),
        ):
            changed = [k for k in sorted(mine | theirs) if not _close(mine.get(k), theirs.get(k))]
            if changed:
                found.append(f"{what} (see {', '.join(changed)})")
        return found


def fingerprint(model: Model, keys: Array | None = None) -> Fingerprint:
    """The fingerprint of a problem, as a checkpoint stores it.

    It holds the names of laws, parameters and conditions, so those are part of the file's format.
    The cells' `keys` come from their coordinates, unless others are given.
    """
    mesh, law, spaces, source = model.mesh, model.law, model.spaces, model.source
    middles = Points(mesh, basix.geometry(mesh.basix_cell()).mean(axis=0)[None, None])
    keys = cell_keys(mesh) if keys is None else keys
    fluid = {
        f"{region} {key}".strip(): sums
        for region, own, points, _ in law.split(middles)
        for key, sums in _of_law(own, points, keys).items()
    }
    parts = (
        ("force", source.force, spaces.kinematics.shape),
        ("flux", source.flux, (spaces.kinematics.tensor_size,)),
        ("inertia", source.density if source.inertia else None, ()),
        *((key, vars(source)[key], ()) for key in HEAT_NEEDS if source.has_heat),
        ("viscous_heating", 1 if source.has_heat and source.viscous_heating else None, ()),
    )
    boundaries: dict[str, list[float]] = {}
    for boundary in model.boundaries:
        boundaries |= _of_boundary(boundary, keys, spaces.kinematics.shape)
        for key, value in thermal_data(boundary).items() if source.has_heat else ():
            facets = Surface(mesh, boundary.surface.facets, 1)
            boundaries[f"{key} on {boundary.name!r}"] = _sums(facets, keys, value, ())
    return Fingerprint(
        kind=model.kinematics.name,
        cells=mesh.topology.index_map(mesh.topology.dim).size_global,
        mesh=checksum(mesh.comm, keys),
        fluid=fluid,
        load={
            key: _sums(middles, keys, data, shape) for key, data, shape in parts if data is not None
        },
        boundaries=boundaries,
    )


def _of_boundary(boundary: Boundary, keys: Array, shape: tuple[int, ...]) -> dict[str, list[float]]:
    """The sums of a condition's data. `shape` is that of the velocity."""
    condition, surface = boundary.condition, boundary.surface
    points, name = Surface(surface.mesh, surface.facets, 1), type(condition).__name__
    name, data = f"{name} on {boundary.name!r}", data_of(condition)
    if not data or boundary.role.is_periodic:
        return {name: _sums(points, keys, 1, ())}
    if boundary.role.rotates:
        return {name: _sums(points, keys, boundary.velocity_at(points, shape).T, shape)}
    found = {}
    for datum in data:
        value, is_first = getattr(condition, datum.name), datum is data[0]
        is_plain = value is None or np.isscalar(value)
        # Only what differs from the default, so that a condition may gain keys.
        if is_first or not (is_plain and value == datum.default):
            own = shape if datum.type is Vector and not is_plain else ()
            found[name if is_first else f"{datum.name} of {name}"] = _sums(points, keys, value, own)
    return found


def _of_law(law: Definition, points: Points, keys: Array) -> dict[str, list[float]]:
    given = {key: value for key, value in law.parameters.items() if value is not None}
    found = {f"{law.name} {key}": _sums(points, keys, value, ()) for key, value in given.items()}
    if isinstance(law, OwnDefinition):  # in logarithms, so that no rate drowns the others
        viscosity = law.unshifted(points, {})
        logarithms = np.log([viscosity.mu(np.full(len(points), rate)) for rate in _RATES])
        found["μ"] = _sums(points, keys, logarithms, _RATES.shape)
    if isinstance(law, TableDefinition):
        found["table shear_rate"] = np.exp(law.spline.knots).tolist()
        found["table viscosity"] = np.exp(law.spline.pieces()[0]).tolist()
    if law.shift and not law.shift.is_own:
        found[f"{law.shift.name} shift"] = [float(law.shift.vertical)]
        if not law.shift.keys:
            logarithms = np.nan_to_num(law.shift.logarithm(_TEMPERATURES, None), posinf=0, neginf=0)
            found["the shift's formula"] = np.arcsinh(logarithms).tolist()
    return found


def cell_keys(mesh: Mesh, ghosts: bool = False) -> Array:
    """A hash of each cell's coordinates, in their order."""
    dim = mesh.topology.dim
    nodes = cell_nodes(mesh)[: None if ghosts else mesh.topology.index_map(dim).size_local]
    size = total(mesh.comm, np.abs(mesh.geometry.x).max(initial=0), MPI.MAX)
    unit = 2.0 ** np.ceil(np.log2(size * _ODD_FACTOR) - _BITS) * _ODD_FACTOR
    grid = np.rint(mesh.geometry.x[:, :dim] / unit).astype(np.int64).view(np.uint64)
    keys = np.full(len(nodes), np.float64(unit).view(np.uint64))
    for node in nodes.T:
        for coordinate in grid[node].T:
            keys = mixed(keys, coordinate)
    return keys


def checksum(comm: MPI.Comm, words: Array) -> int:
    """The sum of all ranks' 64-bit words, in which their order plays no part."""
    return int(comm.allreduce(int(words.sum(dtype=np.uint64))) % 2**64)


def _sums(points: Points, keys: Array, data: object, shape: tuple[int, ...]) -> list[float]:
    """Sums of the positive and the negative parts, with weights that no symmetry preserves."""
    values = points.everywhere(data, shape, "A datum")
    parts = np.hstack([np.maximum(values, 0), np.maximum(-values, 0)])
    return total(points.comm, keys[points.cells] / 2.0**64 @ parts).tolist()


def _close(mine: list[float] | None, theirs: list[float] | None) -> bool:
    if mine is None or theirs is None or len(mine) != len(theirs):
        return False
    noise = _ROUND_OFF * max(map(abs, mine), default=0)
    return all(math.isclose(a, b, abs_tol=noise) for a, b in zip(mine, theirs, strict=True))
