"""Check the paper's assumptions on a law, and find its constants m_μ and M_μ.

With ξ(s) = μ(s²) s, they are: (A1) μ is continuous; (A2) m_μ ≤ ξ′ ≤ M_μ; (A3) μ does not rise.
"""

import numpy as np

from ..errors import InputError, place
from ..runtime.arrays import Array
from .shifted import Shifted
from .viscosity import ALL, FASTEST, SLOWEST, Viscosity, Which

_RATES = np.geomspace(1e-30, 1e30, 60 * 40 + 1)  # at which a law is tried: 40 in each decade
_FEW_RATES = (SLOWEST, 1e-12, 1e-6, 1.0, 1e6, 1e12, FASTEST)  # at which all points are compared
_ROUND_OFF = 1e-9  # by this much a flow index may leave [0, 1]
_PLATEAU = 1.01  # a bounded μ is at rest at most so many times what it is at the slowest of _RATES
# So many halvings narrow an interval to 1e-12 of its rate. If μ still changes by this share within
# it, then it jumps.
_HALVINGS, _JUMP = 36, 1e-6
_ZOOMS, _ZOOM_RATES = 12, 33  # each zoom narrows the search for m_μ tenfold, down to round-off


def require_admissible(
    rates: Array, mu: Array, flow_index: Array, x: Array | None, at: Which = ALL
) -> None:
    """Refuse values of μ and ξ′/μ at these rates, each (values,), that break an assumption.

    `x[at]` has the point of each value, for the message. It is None if the law is uniform.
    """
    faults = [
        (
            ~np.isfinite(mu + flow_index),
            "(A1): μ or μ′ is not a finite number",
            "Mend the formula; if it cancels or overflows there, clip t with ufl.max_value or"
            " min_value",
        ),
        (mu <= 0, "(A2): μ is not positive", "Keep μ above zero"),
        (
            flow_index > 1 + _ROUND_OFF,
            "(A3): μ rises with t",
            "Only shear-thinning fluids are solved. If the formula cancels there, hold t above it",
        ),
        (
            flow_index < -_ROUND_OFF,
            "(A2): the stress μ(t)√t falls as t rises",
            "Let μ fall more slowly",
        ),
    ]
    for broken, fault, mend in faults:
        if broken.any():
            # Of all the places, the rate nearest to 1 is the one a reader can picture.
            distance = np.abs(np.log(np.maximum(rates, SLOWEST)))
            i = int(np.argmin(np.where(broken, distance, np.inf)))
            raise _refusal(fault, rates[i], None if x is None else x[at][i], mend)


def check(viscosity: Viscosity, x: Array | None) -> None:
    """Try a user's law over 120 decades of t, at the points where its data are extreme."""
    for point in _extreme_points(viscosity):
        where = None if x is None else x[point]
        at = np.full(len(_RATES), point)
        mu, flow_index = viscosity.mu_and_flow_index(_RATES, at)
        require_admissible(_RATES, mu, flow_index, x, at)
        at_rest = viscosity.mu(rest := np.zeros(1), at[:1])
        if at_rest[0] > _PLATEAU * mu[0]:
            mend = "Cut it off, as with ufl.max_value(t, 1e-12)"
            raise _refusal("(A2): μ is unbounded", 0, where, mend)
        require_admissible(rest, at_rest, np.ones(1), x, at[:1])
        if len(jumps := _jumps(viscosity, point)):
            raise _refusal("(A1): μ jumps", jumps[0], where, "Make its pieces meet")


def _jumps(viscosity: Viscosity, point: int) -> Array:
    """The rates at which μ jumps: what remains when intervals are halved towards its changes."""
    slow, fast = _RATES[:-1], _RATES[1:]
    at = np.full(len(slow), point)
    for _ in range(_HALVINGS):
        middle = (slow + fast) / 2
        left, centre, right = (viscosity.mu(s, at) for s in (slow, middle, fast))
        first_half = np.abs(left - centre) > np.abs(centre - right)
        slow, fast = np.where(first_half, slow, middle), np.where(first_half, middle, fast)
    return slow[np.abs(left / right - 1) > _JUMP]


def stiffness_range(viscosity: Viscosity) -> tuple[float, float]:
    """m_μ and M_μ over the points: the least ξ′ over all rates, and μ at rest."""
    if isinstance(viscosity, Shifted) and viscosity.unshifted.uniform and np.size(viscosity.a):
        least, most = stiffness_range(viscosity.unshifted)
        return least * float(np.min(viscosity.a)), most * float(np.max(viscosity.a))
    least, most = np.inf, 0.0
    rates = np.concatenate([[SLOWEST], _RATES, [FASTEST]])
    for point in _extreme_points(viscosity):
        here = viscosity.at_points(point)
        most = max(most, here.mu(rates[:1])[0])
        slow, fast = rates[:-1], rates[1:]
        for _ in range(_ZOOMS):  # close in on the minimum, which may sit at a kink
            stiffness = here.least_stiffness(slow, fast)
            best = int(np.argmin(stiffness))
            least = min(least, stiffness[best])
            before, after = max(best - 1, 0), min(best + 1, len(fast) - 1)
            finer = np.geomspace(slow[before], fast[after], _ZOOM_RATES)
            slow, fast = finer[:-1], finer[1:]
    return max(float(least), 0.0), float(most)


def _extreme_points(viscosity: Viscosity) -> list[int]:
    """The points at which a parameter, or μ or ξ′ at one of a few rates, is least or greatest."""
    fields = [value for value in viscosity.values.values() if np.ndim(value)]
    if not fields:
        return [0]
    if not len(fields[0]):
        return []
    ends = [(field.argmin(), field.argmax()) for field in fields]
    for rate in _FEW_RATES:
        mu, flow_index = viscosity.mu_and_flow_index(np.full(len(fields[0]), rate))
        ends += [
            (mu.argmax(), (mu * flow_index).argmin()),
            (flow_index.argmin(), flow_index.argmax()),
        ]
    return np.unique(ends).tolist()


def _refusal(fault: str, rate: float, point: Array | None, mend: str) -> InputError:
    where = "" if point is None else f" and x = {place(point)}"
    return InputError(f"The law breaks {fault} at t = {rate**2:.6g}{where}. {mend}.")
