"""`fit_law`: the best fit to a flow curve, as a law of `rheology`."""

from mpi4py import MPI

from numpy.typing import ArrayLike

from . import rheology
from .errors import plain
from .fitting.curve import curve_of
from .fitting.ranking import ranked
from .laws.law import Law
from .runtime.warning import warn


def fit_law(shear_rate: ArrayLike, viscosity: ArrayLike, *, law: str | None = None) -> Law:
    """The law that describes these points best without a needless parameter, or the named `law`.

    Both arrays have the shape (points,). Data that thicken are refused. A poor fit, or a parameter
    that the data do not fix, gets a warning.
    """
    curve, (best, *_) = ranked(curve_of(shear_rate, viscosity), law)
    for message in curve.warnings:
        warn(MPI.COMM_WORLD, message, [])
    return getattr(rheology, plain(best.law))(**best.parameters)
