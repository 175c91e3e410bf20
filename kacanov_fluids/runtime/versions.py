"""The builds of DOLFINx that the package runs on, and what differs between them."""

from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np
import ufl
from dolfinx import fem, jit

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


def form_on_this_rank(form: ufl.Form, **options: Any) -> fem.Form:
    """`fem.form`, but the rank compiles or loads the code alone, and waits for no other."""
    if _RELEASE != "0.10":
        return fem.form(form, jit_comm=MPI.COMM_SELF, **options)
    # 0.10 has no such argument, and always hands the mesh's communicator to the compiler.
    original = jit.ffcx_jit
    jit.ffcx_jit = lambda _, *given, **named: original(MPI.COMM_SELF, *given, **named)
    try:
        return fem.form(form, **options)
    finally:
        jit.ffcx_jit = original


def coordinate_element(mesh: dolfinx.mesh.Mesh) -> Any:
    """The element that maps the reference cell to the mesh's cells."""
    return mesh.geometry.cmap if _RELEASE == "0.10" else mesh.geometry.cmaps[0]


def cell_nodes(mesh: dolfinx.mesh.Mesh) -> Array:
    """For each cell, the rows of `mesh.geometry.x` that hold its nodes."""
    return mesh.geometry.dofmap if _RELEASE == "0.10" else mesh.geometry.dofmaps[0]


def has_simplices(mesh: dolfinx.mesh.Mesh) -> bool:
    """Whether the cells are triangles or tetrahedra."""
    # UFL's `is_simplex` is a method beside 0.10, and so always true where a property is expected.
    return mesh.topology.cell_name() in ("interval", "triangle", "tetrahedron")
