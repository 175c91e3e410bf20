"""Rabinowitsch's correction of a round capillary's apparent shear rates."""

from dataclasses import replace

from .curve import Curve
from .nearest import nearest_spline
from .screening import screened


def corrected(apparent: Curve) -> Curve:
    """The true curve, from the apparent rates 4Q/(πR³) and the wall's stresses at them.

    The wall's shear rate is (3n + 1)/(4n) times the apparent one, with n = d ln τ / d ln γ̇ of the
    apparent curve. That slope is a smooth curve's, as differences of the points would be noisy.
    """
    curve = screened(apparent, refuse_falling_stress=True)
    _, n = nearest_spline(curve).viscosity_and_slope(curve.shear_rate)
    factor = (3 * n + 1) / (4 * n)
    note = (
        "By Rabinowitsch's rule for a round capillary, the wall's shear rates are"
        f" {factor.min():.3g} to {factor.max():.3g} times the apparent ones. The stresses are kept,"
        " with no Bagley correction."
    )
    rate, viscosity = curve.shear_rate * factor, curve.viscosity / factor
    notes = (*curve.notes, note)
    return replace(curve, shear_rate=rate, viscosity=viscosity, notes=notes, is_apparent=False)
