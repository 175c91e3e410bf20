"""The public names. The package hands them on, and loads this module when one is first used."""

from . import rheology
from .errors import InputError, NotConverged
from .fitting.best_law import fit_law
from .flow_curves.reading import read_flow_curve
from .iteration.rows import Step
from .laws.law import Law
from .laws.paper import Carreau, RelaxedPowerLaw, SmoothedPowerLaw
from .mesh.domain.domain import Domain
from .mesh.domain.l_shape import l_shape
from .mesh.reading.read_mesh import read_mesh
from .problems.conditions import (
    Axis,
    FlowRate,
    NoSlip,
    Periodic,
    Pressure,
    Rotating,
    Slip,
    Traction,
    Velocity,
)
from .problems.heat import Heat
from .problems.scalar import Diffusion, DuctFlow
from .problems.stokes import Stokes
from .results.solution import Solution
from .solving.iterate import iterate
from .solving.solve import solve
from .version import __version__

__all__ = [
    "Axis",
    "Carreau",
    "Diffusion",
    "Domain",
    "DuctFlow",
    "FlowRate",
    "Heat",
    "InputError",
    "Law",
    "NoSlip",
    "NotConverged",
    "Periodic",
    "Pressure",
    "RelaxedPowerLaw",
    "Rotating",
    "Slip",
    "SmoothedPowerLaw",
    "Solution",
    "Step",
    "Stokes",
    "Traction",
    "Velocity",
    "__version__",
    "fit_law",
    "iterate",
    "l_shape",
    "read_flow_curve",
    "read_mesh",
    "rheology",
    "solve",
]
