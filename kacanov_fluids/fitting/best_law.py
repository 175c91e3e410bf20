"""`fit_law`: the best fit to a flow curve, as a law of `rheology`."""

from mpi4py import MPI

from numpy.typing import ArrayLike

from ..errors import InputError
from ..flow_curves.curve import curve_of
from ..flow_curves.temperatures import sweeps_of
from ..laws.law import Law
from ..runtime.warning import warn
from .candidates import maker
from .ranking import ranked, ranked_with_shift


def fit_law(
    shear_rate: ArrayLike,
    viscosity: ArrayLike,
    temperature: ArrayLike | None = None,
    *,
    law: str | None = None,
    shift: str | None = None,
) -> Law:
    """Fit a law of `rheology` to a measured flow curve, by least squares in ln η.

    A poor fit, or a parameter that the data do not fix, gets a warning.

    Args:
        shear_rate: The measured shear rates γ̇, of shape (points,).
        viscosity: The viscosities η at these rates, of the same shape.
        temperature: Each point's temperature in kelvin, for sweeps at several. The law then has a
            shift, whose reference is the middle one of them.
        law: The name of the law to fit, such as "cross". By default all are tried.
        shift: "exponential", "arrhenius" or "wlf". By default all are tried.

    Returns:
        The named law, or the one that describes the points best without a needless parameter.

    Raises:
        InputError: If the data thicken, or have fewer than three shear rates.
    """
    if temperature is not None:
        sweeps = sweeps_of(shear_rate, viscosity, temperature)
        curve, (best, *_) = ranked_with_shift(sweeps, law, shift)
    elif shift is None:
        curve, (best, *_) = ranked(curve_of(shear_rate, viscosity), law)
    else:
        raise InputError("A shift is fitted to sweeps at several temperatures. Give `temperature`.")
    for message in curve.warnings:
        warn(MPI.COMM_WORLD, message, [])
    fitted, keys = maker(best.law)(**best.parameters), dict(best.shift or {})
    return fitted.shifted(keys.pop("law"), **keys) if keys else fitted
