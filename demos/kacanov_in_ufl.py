"""The paper's iteration, with nothing but `step.forms` and DOLFINx's own `LinearProblem`."""

import kacanov_fluids as kf

# isort: split
import numpy as np
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem
from dolfinx.mesh import exterior_facet_indices

mesh = kf.l_shape(8).mesh
problem = kf.Stokes(mesh, kf.RelaxedPowerLaw(1.3, 1e-6, 1e6), force=lambda x: [8 * x[1], 0])
step = next(kf.iterate(problem, method="kacanov"))
u, p, forms = step.velocity, step.pressure, step.forms

# Constraints are in no form: u = 0 on the walls, and p = 0 at one point of this closed box.
V, Q = u.function_space, p.function_space
walls = fem.locate_dofs_topological(V, 1, exterior_facet_indices(mesh.topology))
corner = fem.locate_dofs_geometrical(Q, lambda x: np.isclose(x[0] + x[1], -2))
bcs = [fem.dirichletbc(np.zeros(2), walls, V), fem.dirichletbc(0.0, corner, Q)]

# The forms take μ from u, and each solve writes into u: that is Kačanov's iteration.
direct = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
kacanov = LinearProblem(
    *forms.kacanov, bcs=bcs, u=[u, p], petsc_options_prefix="kacanov_step_", petsc_options=direct
)
energy = fem.form(forms.energy)
for n in range(2, 12):
    kacanov.solve()
    value = mesh.comm.allreduce(fem.assemble_scalar(energy))
    if mesh.comm.rank == 0:
        print(n, value)
