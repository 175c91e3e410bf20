"""The flow at a point."""

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np
from dolfinx.mesh import Mesh

from ..domain.points import Points
from ..errors import InputError, place
from ..runtime.arrays import Array, lengths
from ..runtime.collective import extent, largest, require_same, total
from ..runtime.versions import cell_nodes, coordinate_element, has_simplices
from .flow import Flow

# A point on a curved wall may lie outside the cells by this share of one.
_OUTSIDE = 0.05


@dataclass(frozen=True)
class Probe:
    """`shear_rate` is γ̇ = √2 |e| and `viscosity` is η = μ/2. A duct has no `pressure`."""

    velocity: tuple[float, ...]
    pressure: float | None
    shear_rate: float
    viscosity: float


def probe(flow: Flow, point: Sequence[float]) -> Probe:
    """The mean over the cells that have the point, as the strain jumps between them."""
    forms = flow.model.forms
    here, element = locate(forms.mesh, point), forms.space.element.basix_element
    # The strain and the law go by way of the cell's nodes, so that no point needs a compiler.
    nodes = Points(forms.mesh, element.points[None], here.cells)
    basis = here.basis(element)
    strain = flow.strain(nodes).reshape(len(here), element.dim, forms.strain_size)
    rate = lengths((basis @ strain)[:, 0])
    mu = flow.law.at(nodes).mu(np.repeat(rate, element.dim)).reshape(len(here), element.dim, 1)

    def mean(values: Array) -> Array:
        return total(here.comm, values.sum(axis=0)) / total(here.comm, len(here))

    return Probe(
        velocity=tuple(mean(here.values(flow.velocity)).tolist()),
        pressure=float(mean(flow.pressure_at(here))) if flow.pressure else None,
        shear_rate=float(2**0.5 * mean(rate)),
        viscosity=float(mean((basis @ mu).ravel()) / 2),
    )


def locate(mesh: Mesh, point: Sequence[float], name: str = "The probe") -> Points:
    """The point in each of this rank's cells that have it. No tolerance here has a unit."""
    dim = mesh.topology.dim
    try:
        x = np.array(point, dtype=float)
    except (TypeError, ValueError):
        x = np.zeros(0)
    require_same(mesh.comm, repr(x.tolist()), name)
    if x.shape != (dim,) or not np.isfinite(x).all():
        raise InputError(f"{name} needs {dim} finite coordinates, not {point!r:.60}.")
    owned = mesh.topology.index_map(dim).size_local
    nodes = mesh.geometry.x[cell_nodes(mesh)[:owned], :dim]
    low, high = nodes.min(axis=1), nodes.max(axis=1)
    near = np.flatnonzero((np.abs(x - (low + high) / 2) <= 0.7 * (high - low)).all(axis=1))
    reference = np.full((len(near), 1, dim), np.inf)
    for k, cell in enumerate(near):
        with contextlib.suppress(RuntimeError):  # Newton's method may fail outside a curved cell
            reference[k] = coordinate_element(mesh).pull_back(
                x[None], np.ascontiguousarray(nodes[cell])
            )
    top = reference.sum(axis=2) if has_simplices(mesh) else reference.max(axis=2)
    outside = np.maximum(np.maximum(-reference.min(axis=2), top - 1), 0)[:, 0]
    least = total(mesh.comm, outside.min(initial=np.inf), MPI.MIN)
    if not least <= _OUTSIDE:
        low, high = extent(mesh.comm, mesh.geometry.x[:, :dim])
        distance = -largest(mesh.comm, -lengths(mesh.geometry.x[:, :dim] - x))
        raise InputError(
            f"{name} at {place(x)} lies outside the mesh, {distance:.3g} from"
            f" its nearest node. The mesh reaches from {place(low)} to {place(high)}, in scaled"
            " coordinates. Move the probe into the fluid."
        )
    best = outside <= least + 1e-9
    sets = np.concatenate([reference[best], np.zeros((1, 1, dim))])  # a rank may have no cell
    return Points(mesh, sets, near[best].astype(np.int32), np.arange(best.sum()))
