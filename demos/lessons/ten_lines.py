"""Kačanov's iteration for -div(μ(|∇u|²) ∇u) = f, in DOLFINx alone and then by the package."""

import kacanov_fluids as kf

# isort: split
from itertools import islice

import matplotlib.pyplot as plt
from dolfinx import fem
from dolfinx.fem.petsc import LinearProblem
from dolfinx.mesh import exterior_facet_indices
from ufl import TestFunction, TrialFunction, dx, grad, inner

mesh, f, steps = kf.l_shape(16).mesh, 200.0, 20
law = kf.Carreau(mu_0=100, mu_inf=1, lam=2, r=1.3)

# --8<-- [start:iteration]
V = fem.functionspace(mesh, ("Lagrange", 1))
edge = fem.locate_dofs_topological(V, 1, exterior_facet_indices(mesh.topology))
u, w, v = fem.Function(V), TrialFunction(V), TestFunction(V)
t, bcs = inner(grad(u), grad(u)), [fem.dirichletbc(0.0, edge, V)]
a, L = law.mu(t) * inner(grad(w), grad(v)) * dx, f * v * dx
step = LinearProblem(a, L, bcs=bcs, u=u, petsc_options_prefix="k_", petsc_options={"pc_type": "lu"})
energy, energies = fem.form((law.phi(t) - f * u) * dx), []
for _ in range(steps):
    step.solve()  # takes μ from u, and writes the next iterate into u
    energies.append(fem.assemble_scalar(energy))
# --8<-- [end:iteration]

# --8<-- [start:package]
problem = kf.Diffusion(mesh, law, source=f)
solution = kf.solve(problem, tol=1e-9, estimate_mesh_error=False)
plain = list(islice(kf.iterate(problem, method="kacanov", reference=solution), steps))
print(f"q_E = {plain[-1].q_E:.2f}, q_S = {plain[-1].q_S:.2f}, q_A = {plain[-1].q_A:.2f}")
# --8<-- [end:package]

figure, axes = plt.subplots(figsize=(7, 4), layout="constrained")
n, fast = range(1, steps + 1), [row.energy - solution.energy for row in solution.history]
axes.semilogy(n, [each - solution.energy for each in energies], "o", label="the ten lines")
axes.semilogy(n, [each.energy_error for each in plain], "C0", label='method="kacanov"')
axes.semilogy(n, [each.energy_error_bound for each in plain], "C0:", label="its error bound")
axes.semilogy(n[: len(fast)], fast, "C1s-", label='method="accelerated"')
axes.set(xlabel="step", ylabel="error of the energy", xticks=n[1::2], ylim=(1e-9, None))
axes.legend()
figure.savefig("ten_lines.png", dpi=120)
