"""A shear-thinning fluid beside a Newtonian one, in a cavity with a moving lid."""

import argparse
import sys

from mpi4py import MPI

import dolfinx.mesh
import numpy as np
from dolfinx import fem

import kacanov_fluids as kf

from .cli.process import SOLVED, execute
from .cli.running import add_output_flags, solve_into
from .cli.terminal import say, table
from .iteration.giving_up import check_stopping
from .iteration.loop import METHODS
from .linear.options import LINEAR_SOLVERS
from .problems.boundary import Conditions
from .results.outcome import Outcome
from .results.solution import outcome_of
from .runtime.arrays import Array
from .runtime.collective import largest, total
from .runtime.compiler import compile_form
from .runtime.signals import stop_requests
from .solving.solve import DEFAULTS

_LAWS = {
    "power-law": (kf.RelaxedPowerLaw, ("r", "eps_minus", "eps_plus")),
    "smoothed": (kf.SmoothedPowerLaw, ("r", "eps_minus", "eps_plus", "delta")),
    "carreau": (kf.Carreau, ("mu_0", "mu_inf", "lam", "r")),
}
_METHODS = {
    "kacanov": ["Method: Kačanov's iteration from rest, as in Heid and Süli's paper."],
    "accelerated": [
        "Method: Kačanov's iteration, accelerated. For the paper's own, add --method kacanov.",
        "q_A bounds a plain step. These steps use μ′ too, so the observed q_H lies below it.",
    ],
}
_CELLS = {2: 80, 3: 12}  # along a side, by dimension
_LID_POWER = 8  # the lid's speed is 1 - s⁸ for s from -1 to 1: nearly uniform, and 0 at the edges
_PARAMETERS = {
    "r": 1.3,
    "eps_minus": 1e-6,
    "eps_plus": 1e6,
    "delta": 1e-13,
    "mu_0": 100.0,
    "mu_inf": 1.0,
    "lam": 2.0,
}


def cavity(dim: int, n: int, *laws: kf.Law) -> list[kf.Stokes]:
    """The unit cavity with n cells along a side, as one problem for each law.

    The lid y = 1 moves along x, and slows to rest at its edges, so the energy stays finite.
    """
    create = dolfinx.mesh.create_unit_square if dim == 2 else dolfinx.mesh.create_unit_cube
    domain = kf.Domain(create(MPI.COMM_WORLD, *[n] * dim), {"lid": lambda x: np.isclose(x[1], 1)})

    def lid(x: Array) -> list[object]:
        return [np.prod(1 - (2 * x[:dim:2] - 1) ** _LID_POWER, axis=0), 0, 0][:dim]

    boundaries: Conditions = {"lid": kf.Velocity(lid), "default": kf.NoSlip()}
    return [kf.Stokes(domain, law, boundaries=boundaries) for law in laws]


def run(flags: argparse.Namespace) -> int:
    """Solve for both fluids, and save them into one folder."""
    make, names = _LAWS[flags.law]
    law = make(*(getattr(flags, name) for name in names))
    n = _CELLS[flags.dim] if flags.n is None else flags.n
    if n < 1:
        raise kf.InputError(f"--n must be 1 or more, not {n}.")
    check_stopping(flags.tol, flags.max_steps)
    options = {
        name: getattr(flags, name) for name in ("method", "tol", "max_steps", "linear_solver")
    }
    with stop_requests():
        thinning, newtonian = cavity(flags.dim, n, law, kf.rheology.newtonian(0.5))
        for line in _METHODS[flags.method]:
            say(line)
        code, outcome = solve_into(
            flags,
            thinning,
            options,
            {},
            lambda: {"newtonian": outcome_of(kf.solve(newtonian, estimate_mesh_error=False))},
        )
    if code == SOLVED:
        compare_with_ufl(outcome)
    return code


def compare_with_ufl(outcome: Outcome) -> None:
    """Evaluate the energy and q_A from their UFL expressions, and print them beside the loop's."""
    forms, last = outcome.forms(), outcome.history[-1]
    points, comm = outcome.answers.flow.model.spaces.points, outcome.problem.mesh.comm
    energy = total(comm, fem.assemble_scalar(compile_form(forms.energy, comm)))
    q_A = largest(comm, points.evaluate(points.compile(forms.q_A)))
    table(
        ["", "from UFL", "from the loop"],
        [
            ["energy E(u) = ∫ φ(|e(u)|²) - ℓ(u)", f"{energy:.12g}", f"{last.energy:.12g}"],
            ["q_A = max (1 - ξ′/4μ)", f"{q_A:.12g}", f"{last.q_A:.12g}"],
        ],
    )


def parser() -> argparse.ArgumentParser:
    """The command line."""
    flags = argparse.ArgumentParser(
        "python -m kacanov_fluids.demo", description=__doc__, allow_abbrev=False
    )
    flags.set_defaults(command=run)
    add_output_flags(flags, "results/demo")
    default = "(default: %(default)s)"
    flags.add_argument("--dim", type=int, choices=(2, 3), default=2, help=default)
    cells = f"cells along a side (default: {_CELLS[2]} in 2D, {_CELLS[3]} in 3D)"
    flags.add_argument("--n", type=int, help=cells)
    flags.add_argument("--law", choices=list(_LAWS), default="power-law", help=default)
    for name, value in _PARAMETERS.items():
        users = ", ".join(law for law, (_, names) in _LAWS.items() if name in names)
        flags.add_argument(
            "--" + name.replace("_", "-"), type=float, default=value, help=f"for {users} {default}"
        )
    flags.add_argument("--method", choices=METHODS, default=DEFAULTS["method"], help=default)
    flags.add_argument("--tol", type=float, default=DEFAULTS["tol"], help=default)
    flags.add_argument("--max-steps", type=int, default=DEFAULTS["max_steps"], help=default)
    flags.add_argument(
        "--linear-solver", choices=LINEAR_SOLVERS, default=DEFAULTS["linear_solver"], help=default
    )
    return flags


if __name__ == "__main__":
    sys.exit(execute(parser(), None))
