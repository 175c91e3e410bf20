"""The builds of DOLFINx that the package runs on, and what differs between them."""

from typing import Any

import dolfinx
import numpy as np

from .arrays import Array

SUPPORTED = ("0.10", "0.11")
_RELEASE = ".".join(dolfinx.__version__.split(".")[:2])


def refuse_other_builds() -> None:
    """Raise ImportError for a DOLFINx that would fail later, with a message that misleads."""
    if _RELEASE not in SUPPORTED:
        raise ImportError(
            f"kacanov_fluids needs DOLFINx {' or '.join(SUPPORTED)}, but this is"
            f" {dolfinx.__version__}."
        )
    if (scalars := np.dtype(dolfinx.default_scalar_type)) != np.float64:
        raise ImportError(
            "kacanov_fluids needs DOLFINx and PETSc built with real scalars (float64), but these"
            f" have {scalars}."
        )


def coordinate_element(mesh: dolfinx.mesh.Mesh) -> Any:
    """The element that maps the reference cell to the mesh's cells."""
    return mesh.geometry.cmap if _RELEASE == "0.10" else mesh.geometry.cmaps[0]


def cell_nodes(mesh: dolfinx.mesh.Mesh) -> Array:
    """For each cell, the rows of `mesh.geometry.x` that hold its nodes."""
    return mesh.geometry.dofmap if _RELEASE == "0.10" else mesh.geometry.dofmaps[0]
