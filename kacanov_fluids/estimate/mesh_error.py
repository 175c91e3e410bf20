"""`mesh_error`: an estimate of the dissipation's relative error, and of where it arises.

Five things keep the discrete flow from the exact one: velocities that the elements lack, the
divergence that they allow, the quadrature, walls that are not the true ones, and cells that a yield
stress locks. They pull in different directions, so their sizes are added.
"""

from dataclasses import dataclass, replace

from mpi4py import MPI

import numpy as np

from ..domain.domain import Domain
from ..iteration.loop import Loop
from ..problems.sampled_data import SampledData
from ..runtime.arrays import Array
from ..runtime.collective import total
from ..sampling.points import Quadrature
from ..sampling.surface import Surface
from .iterate import SampledIterate
from .locking import hidden_dissipation
from .residual import residual_energies
from .walls import wall_errors

_MARGIN = 2  # one degree more sees only a part of the error
_NOISY = 1e4  # round-off in the unknowns leaves a residual with up to so many times its energy


@dataclass(frozen=True)
class MeshError:
    """Relative errors of the dissipation.

    `cells` has each owned cell's part of the `total`. `irreducible` is the part of it that no
    refinement removes, as the walls' true shape is known no better. `faceting`, which is no part of
    it, is what the facets of a mesh without a geometry may cost. `index` is the flow's mean
    power-law index, and `energies` are the cells' errors of the energy.
    """

    total: float
    cells: Array
    energies: Array
    irreducible: float = 0.0
    faceting: float = 0.0
    index: float = 1.0


def estimate(loop: Loop, domain: Domain) -> MeshError:
    """For the loop's present iterate, on all ranks."""
    equations, last = loop.equations, loop.history[-1]
    forms, comm = equations.forms, equations.comm
    coarse = SampledIterate(loop, equations.loads.samples, loop.law.at(forms.points)).energies()
    iterate = _on_a_finer_rule(loop)
    pressure = equations.pressure(loop.state.unknowns, whole=False)
    energies = residual_energies(forms, iterate, pressure)
    if pressure:
        divergence = iterate.strain_rate[
            :, : forms.kind.diagonal_entries(len(iterate.velocity))
        ].sum(axis=1)
        energies += iterate.points.cell_integrals(iterate.mu * divergence**2) / 2
    energies += _net_size(comm, iterate.energies() - coarse)

    known, doubtful, guessed = wall_errors(loop, domain, iterate, pressure)
    energies += known + doubtful

    assert loop.prediction is not None
    if last.dissipation > loop.prediction.noise:
        index, factor = _index_and_factor(loop)
        energies += hidden_dissipation(loop) / (factor * last.dissipation)
    else:  # at rest or rigid: rightly so, or because the mesh allows no other flow
        gain = total(comm, energies.sum())
        index, factor = 1.0, 1 / (_MARGIN * gain) if gain > _NOISY * loop.prediction.noise else 0.0
    sums = total(comm, [energies.sum(), doubtful.sum(), guessed.sum()])
    whole, irreducible, faceting = factor * sums
    return MeshError(
        total=float(f"{_MARGIN * whole:.12g}"),  # so that a flow that is wholly missed has 1
        cells=_MARGIN * factor * energies,
        energies=energies,
        irreducible=float(_MARGIN * irreducible),
        faceting=float(faceting),
        index=index,
    )


def _on_a_finer_rule(loop: Loop) -> SampledIterate:
    """The rule suits elements of one degree more."""
    equations = loop.equations
    model, forms, axisymmetric = equations.model, equations.forms, equations.forms.kind.axisymmetric
    points = Quadrature(model.mesh, min(forms.points.degree + 2, 30), axisymmetric)
    boundaries = [
        replace(
            b, surface=Surface(model.mesh, b.surface.facets, b.surface.degree + 2, axisymmetric)
        )
        for b in model.boundaries
    ]
    samples = SampledData(
        forms, points, boundaries, model.source, equations.loads.samples.hydrostatic
    )
    return SampledIterate(loop, samples, loop.law.at(points))


def _net_size(comm: MPI.Comm, errors: Array) -> Array:
    """Share out the size of a sum of errors of both signs, and the scatter that it may hide."""
    net, squares, gross = total(comm, [errors.sum(), errors @ errors, np.abs(errors).sum()])
    return np.abs(errors) * (abs(net) + squares**0.5) / (gross or 1)


def _index_and_factor(loop: Loop) -> tuple[float, float]:
    """The flow's mean index n = ∫ ξ′|e|² / D, and what takes an error of E to a relative one of D.

    For a power law, D = (1 + n) E where velocities or flow rates are given, and D = -(1 + 1/n) E
    where loads are.
    """
    equations, state, dissipation = loop.equations, loop.state, loop.history[-1].dissipation
    powers = equations.weights * state.mu * state.rate**2
    stiff = state.flow_index * powers
    sums = [
        stiff[equations.fluid].sum(),
        stiff.sum(),
        powers.sum(),
        equations.loads.load @ state.velocity,
    ]
    in_fluid, with_walls, power, loaded = total(equations.comm, sums)
    index = float(max(min(in_fluid / dissipation, with_walls / power), 1e-6))
    driven_by_loads = min(abs(loaded) / dissipation, 1)
    return index, float((1 + index) * (1 + (1 / index - 1) * driven_by_loads) / dissipation)
