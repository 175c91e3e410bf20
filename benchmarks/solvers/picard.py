"""Peer (a): DOLFINx, a plain Picard loop with MUMPS LU. The ordering is computed once."""

from mpi4py import MPI

import numpy as np
import stirred_box as box
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem
from taylor_hood import FLAGS, TaylorHood


def solve(mesh):
    th = TaylorHood(mesh)
    corner = fem.locate_dofs_geometrical(th.Q, lambda x: np.abs(x).sum(axis=0) < 1e-12)
    correction = [fem.Function(th.V), fem.Function(th.Q)]
    problem = LinearProblem(
        [[th.picard, th.gradient], [th.divergence, fem.Constant(mesh, 0.0) * th.mass]],
        [-form for form in th.residual],
        u=correction,
        bcs=[th.no_slip, fem.dirichletbc(0.0, corner, th.Q)],
        petsc_options_prefix="picard_",
        petsc_options={
            "ksp_type": "preonly",
            "pc_type": "lu",
            "pc_factor_mat_solver_type": "mumps",
            "ksp_error_if_not_converged": True,
        },
        jit_options={"cffi_extra_compile_args": FLAGS},
    )
    for step in range(1, 201):
        problem.solve()
        th.u.x.array[:] += correction[0].x.array
        th.p.x.array[:] += correction[1].x.array
        th.r.value = box.R
        dissipation, done = th.progress()
        if done:
            return {"unknowns": th.unknowns, "steps": step, "dissipation": dissipation}
    raise RuntimeError("no convergence")


box.time_and_report(box.dolfinx_mesh, solve, MPI.COMM_WORLD)
