"""The linear solver "petsc": a KSP with the fields u and p, which obeys the user's options."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from ..runtime.arrays import Array
from ..runtime.collective import largest, offset
from .coarse_solver import near_null_space
from .matrices import distribute
from .options import MOST_ITERATIONS, Options
from .system import SaddlePointSystem
from .whole import WholeMatrix

_KRYLOV = {"ksp_type": "fgmres", "ksp_gmres_restart": 200, "ksp_max_it": MOST_ITERATIONS}
_VELOCITIES = {
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.01,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
    "mg_levels_pc_sor_diagonal_shift": 1e-12,  # a tiny aggregate leaves empty rows
    "mg_levels_mat_no_inode": True,
    "mg_coarse_pc_type": "svd",  # walls that slip may leave a rigid motion free
}
_FIELDSPLIT = {
    "pc_type": "fieldsplit",
    "pc_fieldsplit_type": "schur",
    "pc_fieldsplit_schur_fact_type": "upper",
    "pc_fieldsplit_schur_precondition": "a11",
    "pc_fieldsplit_diag_use_amat": True,
    "fieldsplit_u_ksp_type": "preonly",
    **{f"fieldsplit_u_{key}": value for key, value in _VELOCITIES.items()},
    "fieldsplit_p_ksp_type": "preonly",
    "fieldsplit_p_pc_type": "bjacobi",
}
# A Euclidean residual must fall further than the error's energy norm is meant to.
_EUCLIDEAN_MARGIN = 1e-2
_TIGHTEST = 1e-10  # what a Euclidean residual can reach in spite of round-off
_NO_ROWS = np.zeros(1, int), np.zeros(0, int), np.zeros(0)  # of a CSR matrix


class Ksp:
    """PETSc's solver for the system. Each field is scaled by one number, so that units drop out.

    A fieldsplit's preconditioning matrix has the pressure's mass matrix, weighted by -1/μ, in place
    of the zero block. `modes` are the rigid motions, as free values.
    """

    name = "petsc"

    def __init__(self, system: SaddlePointSystem, modes: Sequence[Array], options: Options) -> None:
        self._system, self._modes, self._options = system, modes, options
        self._whole = WholeMatrix(system)
        self._defaults = _KRYLOV | (_VELOCITIES if system.divergence is None else _FIELDSPLIT)
        self._ksp: Any = None

    def update(self) -> None:
        """Give the KSP the system's new values."""
        system, n = self._system, self._system.velocities
        self._scale = system.scale.copy()
        for field in (self._scale[:n], self._scale[n : n + system.pressures]):
            field[:] = 1 / largest(system.comm, 1 / field)
        matrix = self._whole.scaled(self._scale)
        self._x, self._b = matrix.createVecs()
        with self._options.for_ksp(self._defaults):
            self._ksp = self._ksp or self._new_ksp(matrix)
            if system.divergence is None:
                matrix.setNearNullSpace(near_null_space(matrix, self._modes))
            preconditioning = matrix
            if self._is_split(self._ksp):
                preconditioning = self._whole.scaled(self._scale, self._schur())
            self._ksp.setOperators(matrix, preconditioning)
        PETSc.garbage_cleanup(system.comm)

    def solve(self, right: Array, rtol: float) -> tuple[Array, int, str | None]:
        """The solution, the iterations, and PETSc's reason if it has diverged."""
        ksp = self._ksp
        self._b.array[:] = self._system.consistent(right) * self._scale
        with self._options.for_ksp(self._defaults) as chosen:
            if "ksp_rtol" not in chosen:
                ksp.setTolerances(rtol=max(rtol * _EUCLIDEAN_MARGIN, _TIGHTEST))
            self._x.zeroEntries()
            ksp.solve(self._b, self._x)
        reasons = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items()}
        diverged = reasons.get(ksp.reason, str(ksp.reason)) if ksp.reason < 0 else None
        return self._x.array * self._scale, ksp.its, diverged

    def _is_split(self, ksp: Any) -> bool:
        return ksp.pc.getType() == "fieldsplit" and self._system.divergence is not None

    def _new_ksp(self, matrix: Any) -> Any:
        system, ksp = self._system, PETSc.KSP().create(self._system.comm)
        ksp.setTolerances(atol=0)
        ksp.setOperators(matrix)
        ksp.setFromOptions()
        if self._is_split(ksp):
            first, n = matrix.getOwnershipRange()[0], system.velocities
            u = PETSc.IS().createStride(n, first, 1, system.comm)
            p = PETSc.IS().createStride(system.size - n, first + n, 1, system.comm)
            u.setBlockSize(system.stiffness.subspace.block)
            u.compose("nearnullspace", near_null_space(self._whole.stiffness, self._modes))
            ksp.pc.setFieldSplitIS(("u", u), ("p", p))
        return ksp

    def _schur(self) -> Any:
        """What stands for the Schur complement: -M/μ, and a diagonal for further multipliers."""
        system, comm = self._system, self._system.comm
        size = system.size - system.velocities
        starts, columns, values = system.mass.in_petsc().getValuesCSR() if system.mass else _NO_ROWS
        numbers, further = offset(comm, size) + np.arange(size), slice(system.pressures, None)
        starts = np.append(starts, starts[-1] + 1 + np.arange(size - system.pressures))
        values = np.append(values, system.scale[system.velocities :][further] ** -2.0)
        # Only the columns that these rows use get a local number, as all would not fit on a rank.
        used, columns = np.unique(np.append(columns, numbers[further]), return_inverse=True)
        rows = scipy.sparse.csr_array((-values, columns, starts), (size, len(used)))
        return distribute(comm, rows, numbers, used, (size, size))
