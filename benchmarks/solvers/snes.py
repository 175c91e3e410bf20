"""Peer (c): DOLFINx with PETSc's SNES, a line search, and a Schur fieldsplit with GAMG.

Newton's method diverges from rest, so the first five steps are Picard's.
"""

from itertools import combinations

from mpi4py import MPI

import numpy as np
import stirred_box as box
from dolfinx.fem.petsc import NonlinearProblem, assemble_matrix
from petsc4py import PETSc
from taylor_hood import FLAGS, TaylorHood, compiled

PICARD_STEPS = 5
OPTIONS = {
    "snes_linesearch_type": "cp",
    "snes_max_it": 1,
    "snes_convergence_test": "skip",
    "ksp_type": "fgmres",
    "ksp_rtol": 1e-2,
    "ksp_gmres_restart": 100,
    "pc_fieldsplit_schur_fact_type": "upper",
    "fieldsplit_u_ksp_type": "preonly",
    "fieldsplit_u_pc_type": "gamg",
    "fieldsplit_u_pc_gamg_threshold": 0.01,
    "fieldsplit_u_pc_gamg_reuse_interpolation": True,
    "fieldsplit_u_mg_levels_ksp_type": "richardson",
    "fieldsplit_u_mg_levels_ksp_max_it": 1,
    "fieldsplit_u_mg_levels_pc_type": "sor",
    "fieldsplit_p_ksp_type": "preonly",
    "fieldsplit_p_pc_type": "bjacobi",
}


def rigid_motions(V, block):
    dim = V.mesh.topology.dim
    x = V.tabulate_dof_coordinates()[: V.dofmap.index_map.size_local, :dim]
    fields = [np.broadcast_to(axis, x.shape) for axis in np.eye(dim)]
    for i, j in combinations(range(dim), 2):
        fields.append(np.outer(x[:, i], np.eye(dim)[j]) - np.outer(x[:, j], np.eye(dim)[i]))
    vectors = []
    for field in fields:
        vector = block.createVecRight()
        vector.array[:] = field.ravel()
        for earlier in vectors:
            vector.axpy(-vector.dot(earlier), earlier)
        vector.normalize()
        vectors.append(vector)
    return PETSc.NullSpace().create(vectors=vectors)


def solve(mesh):
    th = TaylorHood(mesh)
    problem = NonlinearProblem(
        th.residual,
        [th.u, th.p],
        J=[[th.tangent, th.gradient], [th.divergence, None]],
        bcs=[th.no_slip],
        kind="nest",
        petsc_options_prefix="snes_",
        jit_options={"cffi_extra_compile_args": FLAGS},
    )
    snes, matrix = problem.solver, problem.A
    tangent, mass_form = compiled(th.tangent), compiled(-th.mass)
    velocity_block, mass = matrix.getNestSubMatrix(0, 0), assemble_matrix(mass_form)
    velocity_block.setNearNullSpace(rigid_motions(th.V, velocity_block))
    first_jacobian, arguments, keywords = snes.getJacobian()[2]

    def jacobian(snes, x, *matrices):
        """Only the velocity block and the mass matrix change."""
        if step == 1:
            first_jacobian(snes, x, *matrices, *arguments, **keywords)
        else:
            velocity_block.zeroEntries()
            assemble_matrix(velocity_block, tangent, bcs=[th.no_slip])
            matrix.assemble()
        mass.assemble()
        mass.zeroEntries()
        assemble_matrix(mass, mass_form).assemble()

    snes.setJacobian(jacobian, matrix, matrix)
    pc, (velocities, pressures) = snes.ksp.pc, matrix.getNestISs()[0]
    pc.setType("fieldsplit")
    pc.setFieldSplitType(PETSc.PC.CompositeType.SCHUR)
    pc.setFieldSplitIS(("u", velocities), ("p", pressures))
    pc.setFieldSplitSchurPreType(PETSc.PC.FieldSplitSchurPreType.USER, mass)
    for key, value in OPTIONS.items():
        PETSc.Options("snes_")[key] = value
    snes.setFromOptions()

    iterations = 0
    for step in range(1, 201):
        th.newton.value = step > PICARD_STEPS
        snes.getLineSearch().setType("cp" if step > PICARD_STEPS else "basic")
        problem.solve()
        iterations += snes.getLinearSolveIterations()
        th.r.value = box.R
        dissipation, done = th.progress()
        if done:
            return {
                "unknowns": th.unknowns,
                "steps": step,
                "iterations": iterations,
                "dissipation": dissipation,
            }
    raise RuntimeError("no convergence")


box.time_and_report(box.dolfinx_mesh, solve, MPI.COMM_WORLD)
