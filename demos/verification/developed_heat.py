"""Heat in developed flows, from ordinary differential equations. Lengths and properties are 1."""

import numpy as np
from scipy.integrate import solve_bvp, solve_ivp
from scipy.optimize import brentq

_EXACT = {"rtol": 1e-11, "atol": 1e-13}


def _in_pipe(n, source):
    """The wall's temperature, its flux outwards and the mean by flow, if the axis has T = 1.

    The `source` is a function of the radius, the speed over its mean, and T.
    """

    def slopes(r, state):
        T, flow_out, _ = state
        speed = (3 * n + 1) / (n + 1) * (1 - r ** (1 + 1 / n))
        return -flow_out / r, r * source(r, speed, T), 2 * r * speed * T

    return solve_ivp(slopes, (1e-9, 1), (1, 0, 0), **_EXACT).y[:, -1]


def _nusselt(n, source):
    wall, flux, mean = _in_pipe(n, source)
    return 2 * flux / (mean - wall)


def nusselt_of_a_fixed_temperature(n):
    """It is the rate at which the slowest mode decays along the pipe."""
    return brentq(lambda rate: _in_pipe(n, lambda _, speed, T: rate * speed * T)[0], 1, 10)


def nusselt_of_a_fixed_flux(n):
    """All streamlines warm at one rate."""
    return _nusselt(n, lambda _, speed, __: -speed)


def nusselt_of_shear(n):
    """The stress grows like r, and the shear rate like its power 1/n."""
    return _nusselt(n, lambda r, *_: r ** (1 + 1 / n))


def _peak(heating, depth):
    """The least T on an insulated plane, if T'' = -heating(y) exp(T), and T = 0 at this depth."""
    y = np.linspace(0, depth, 50)
    found = solve_bvp(
        lambda y, T: np.array([T[1], -heating(y) * np.exp(T[0])]),
        lambda plane, cold: (plane[1], cold[0]),
        y,
        np.zeros((2, len(y))),
        tol=1e-8,
    )
    assert found.success, found.message
    return found.y[0, 0]


def couette_at_a_stress(square):
    """The largest temperature, on the cooler of two branches. The viscosity is exp(-T)."""
    return _peak(lambda _: square, 0.5)


def couette_at_a_speed(nahme):
    """The same. exp(T) + nahme u²/2 is constant, if u goes from -½ to ½."""
    return np.log(1 + nahme / 8)


def ice_slab():
    """The bed's temperature. Glen's law with A = exp(T) heats at 2 A stress⁴."""
    return _peak(lambda height: 2 * (1 - height) ** 4, 1)
