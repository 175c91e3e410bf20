"""`fit_law`: the best fit to a flow curve, as a law of `rheology`."""

from mpi4py import MPI

from numpy.typing import ArrayLike

from ..flow_curves.curve import curve_of
from ..laws.law import Law
from ..runtime.warning import warn
from .candidates import maker
from .ranking import ranked


def fit_law(shear_rate: ArrayLike, viscosity: ArrayLike, *, law: str | None = None) -> Law:
    """Fit a law of `rheology` to a measured flow curve, by least squares in ln η.

    A poor fit, or a parameter that the data do not fix, gets a warning.

    Args:
        shear_rate: The measured shear rates γ̇, of shape (points,).
        viscosity: The viscosities η at these rates, of the same shape.
        law: The name of the law to fit, such as "cross". By default all are tried.

    Returns:
        The named law, or the one that describes the points best without a needless parameter.

    Raises:
        InputError: If the data thicken, or have fewer than three shear rates.
    """
    curve, (best, *_) = ranked(curve_of(shear_rate, viscosity), law)
    for message in curve.warnings:
        warn(MPI.COMM_WORLD, message, [])
    return maker(best.law)(**best.parameters)
