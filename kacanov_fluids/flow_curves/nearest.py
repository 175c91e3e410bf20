"""The curve nearest to a table among those that meet the paper's assumptions."""

import numpy as np
import scipy

from ..errors import percent
from ..laws.table import Spline, TableDefinition
from ..runtime.arrays import Array
from .curve import Curve
from .screening import screened

LEAST_SLOPE = 0.002  # of ln τ against ln γ̇: flat to 0.5% a decade, yet the flow stays unique
FAR = 0.05  # a relative rms above a rheometer's usual error, from which a fit gets a warning
_FAR_POINT = 0.25  # the same for the worst point
_KNOTS = 24  # four a decade on a wide curve, which follows a Carreau law's knee to 0.1%
_PENALTIES = np.geomspace(1e-7, 1e3, 21)  # on changes of slope: from next to none to a power law
_TOL = 1e-14  # of the bounded least squares, so that it stops only at the exact active set
_ENOUGH = 10  # fewer points do not show their noise, and are followed closely


def table_definition(data: Curve) -> TableDefinition:
    """The law `table`, with notes on how far it is from the data and how it goes on."""
    curve = screened(data, refuse_falling_stress=True)
    spline, (low, high) = nearest_spline(curve), curve.measured
    misfit = np.log(spline.viscosity_and_slope(curve.shear_rate)[0] / curve.viscosity)
    rms, worst = np.sqrt(np.mean(misfit**2)), np.abs(misfit).argmax()
    distance = (
        f"The table's curve is {percent(round(rms, 6))} from its points (rms), and at most"
        f" {percent(round(abs(np.expm1(misfit[worst])), 6))}, at {curve.shear_rate[worst]:.4g} 1/s."
    )
    ends = (
        f"Below {low:.4g} 1/s the viscosity stays at {np.exp(spline.level):.4g} Pa s. Above"
        f" {high:.4g} 1/s it goes on as a power law with n = {spline.slopes[-1]:.3g}."
    )
    too_far = (
        f"{distance} The points scatter, or their viscosity rises, or their stress falls. Look at"
        " them with `kacanov-fluids fit`, and leave out the bad ones."
    )
    is_far = bool(rms > FAR or abs(misfit[worst]) > _FAR_POINT)
    return TableDefinition(
        "table",
        spline.mu,
        least_stiffness=lambda _: 0.0 if spline.slopes[-1] < 1 else np.inf,
        notes=(*curve.notes, distance, ends),
        warnings=curve.warnings + (too_far,) * is_far,
        measured=curve.measured,
        spline=spline,
        extent=str(curve),
    )


def nearest_spline(curve: Curve) -> Spline:
    """Least squares in ln η, with each slope in [LEAST_SLOPE, 1] and a penalty on its changes.

    The unknowns are the spline's level, and n - 1 at each knot.
    """
    x, y = np.log(curve.shear_rate), np.log(curve.viscosity)
    knots = np.linspace(x.min(), x.max(), _KNOTS)
    shapes = [Spline(knots, 1 + unit, 0).viscosity_and_slope for unit in np.eye(_KNOTS)]
    basis = np.transpose([np.ones(len(x)), *(np.log(f(curve.shear_rate)[0]) for f in shapes)])
    # R of a QR factorisation has the same least squares as all the points, in a few rows.
    data = np.linalg.qr(np.column_stack([basis, y]), mode="r")
    changes = np.pad(np.diff(np.eye(_KNOTS), axis=0), [(0, 0), (1, 1)])
    penalties = _PENALTIES[: 1 if len(np.unique(x)) < _ENOUGH else None]
    systems = {penalty: np.vstack([data, penalty**0.5 * changes]) for penalty in penalties}
    system = systems[min(systems, key=lambda p: _unlikeliness(systems[p], p, len(x)))]
    bounds = [-np.inf] + [LEAST_SLOPE - 1] * _KNOTS, [np.inf] + [0] * _KNOTS
    found = scipy.optimize.lsq_linear(
        system[:, :-1], system[:, -1], bounds, "bvls", tol=_TOL, max_iter=_KNOTS**2
    ).x
    return Spline(knots, np.clip(1 + found[1:], LEAST_SLOPE, 1), float(found[0]))


def _unlikeliness(system: Array, penalty: float, points: int) -> float:
    """-2 ln of the restricted likelihood of a penalty, which is least where it suits the noise.

    `system` is [A b] of the penalised least squares. A power law's two unknowns cost nothing.
    """
    logs = np.log(np.maximum(np.diag(np.linalg.qr(system, mode="r")) ** 2, np.finfo(float).tiny))
    return float((points - 2) * logs[-1] + logs[:-1].sum() - (_KNOTS - 1) * np.log(penalty))
