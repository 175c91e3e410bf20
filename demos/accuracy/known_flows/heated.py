"""Flows with heat. Temperatures are in units of the shift's 1/b, above its reference."""

import numpy as np
from numpy import exp, pi
from scipy.integrate import solve_bvp
from scipy.linalg import eigh_tridiagonal
from scipy.special import erf

import kacanov_fluids as kf

from . import fluids
from .figures import integral
from .listing import LOOSE, known
from .meshes import box, ring, strip

WATER, MELT = fluids.newtonian(1), fluids.power_law(1, 0.5)
PERIOD, COLD_WALL = {"left": kf.Periodic("right")}, kf.NoSlip(temperature=0)


def heated(domain, fluid, sides, conductivity=1, capacity=1, heats=True, softening=1, **options):
    law = fluid.law.shifted("exponential", coefficient=softening, reference=0)
    heat = kf.Heat(conductivity=conductivity, heat_capacity=capacity, viscous_heating=heats)
    return kf.Stokes(domain, law, boundaries=sides, heat=heat, **{"density": 1} | options)


def layer(fluid, ends, low=0, force=0, suction=0, shape="plane"):
    """The solution of a flow that varies only with y, up to 1, and the integral of its dissipation.

    Its rows are the speed, the shear stress, the temperature, the heat flux and that integral.
    `ends` gives the conditions, from the rows at both ends. Around a ring, y is the radius.
    """

    def slopes(y, rows):
        u, stress, T, flux, _ = rows
        rate = np.sign(stress) * np.vectorize(fluid.rate)(np.abs(stress)) * exp(T)
        bend, turn = (shape != "plane") / (y + 1e-12), (shape == "ring") / (y + 1e-12)
        pull = -force - suction * rate - (bend + turn) * stress
        warming = stress * rate - suction * flux - bend * flux
        power = stress * rate * (1 if shape == "plane" else 2 * pi * y)
        return np.array([rate + turn * u, pull, -flux, warming, power])

    y = np.linspace(low, 1, 200)
    guess = np.outer([0, 1, 0, 0, 0], np.ones_like(y))
    found = solve_bvp(slopes, lambda a, b: [*ends(a, b), a[4]], y, guess, tol=1e-9, max_nodes=10**5)
    assert found.success, found.message
    return found.sol


def across(rows, probe=0.37):
    """The figures of a plane layer of unit length."""
    temperatures = rows(np.linspace(0, 1, 20001))[2]
    (_, low, T0, q0, _), (_, high, T1, q1, power) = rows(0), rows(1)
    return {
        "dissipation": power,
        "max_temperature": temperatures.max(),
        "boundaries": {
            "bottom": {"force": [low, None], "mean_temperature": T0, "heat_flow": -q0},
            "top": {"force": [-high, None], "mean_temperature": T1, "heat_flow": q1},
        },
        "probes": {
            "m": {
                "at": (0.3, probe),
                "velocity": [rows(probe)[0], 0],
                "temperature": rows(probe)[2],
            }
        },
    }


@known()
def hot_couette():
    """At a Nahme number of 80, the middle is ln 11 hotter than the walls."""
    sides = PERIOD | {"bottom": COLD_WALL, "top": kf.Velocity([80**0.5, 0], temperature=0)}
    rows = layer(WATER, lambda a, b: [a[0], a[2], b[0] - 80**0.5, b[2]])
    return heated(box([1, 1], [2, 3]), WATER, sides), across(rows)


@known()
def near_runaway():
    """The same under a given stress, whose square is 97% of the most that has a steady flow."""
    sides = PERIOD | {"bottom": COLD_WALL, "top": kf.Traction([3.4**0.5, 0], temperature=0)}
    rows = layer(WATER, lambda a, b: [a[0], a[2], b[1] - 3.4**0.5, b[2]])
    return heated(box([1, 1], [2, 3]), WATER, sides), across(rows)


@known()
def warm_ice():
    """A slab with Glen's law, on an insulated bed."""
    ice = fluids.power_law(2 ** (-1 / 3), 1 / 3)
    sides = PERIOD | {"bottom": kf.NoSlip(), "top": kf.Traction(temperature=0)}
    rows = layer(ice, lambda a, b: [a[0], a[3], b[1], b[2]], force=1)
    figures = across(rows) | {"throughput": integral(lambda y: rows(y)[0], 0, 1)}
    return heated(box([1, 1], [2, 3]), ice, sides, force=[1, 0]), figures


@known()
def rubbed_wall():
    """A wall's friction heats the fluid, and a heater too. Only that wall gives the heat off."""
    cooling = {"coefficient": 8, "ambient": -1}
    sides = {"bottom": kf.Slip(2, heat_transfer=cooling), "top": kf.Velocity([3, 0], heat_flux=1)}

    def ends(a, b):
        return [a[1] - 2 * a[0], a[3] + 8 * (a[2] + 1) - 2 * a[0] ** 2, b[0] - 3, b[3] + 1]

    figures = across(rows := layer(MELT, ends))
    figures["boundaries"]["bottom"]["heat_flow"] = 8 * (rows(0)[2] + 1)
    return heated(box([1, 1], [2, 3]), MELT, PERIOD | sides), figures


@known()
def cooled_pipe():
    """A power law, far from the pipe's inlet."""
    sides = {"bottom": kf.Axis(), "top": kf.NoSlip(heat_transfer={"coefficient": 3, "ambient": 0})}
    rows = layer(
        MELT, lambda a, b: [a[1] + 1.2e-3, a[3], b[0], b[3] - 3 * b[2]], 1e-3, 2.4, shape="pipe"
    )
    flow = integral(lambda y: 2 * pi * y * rows(y)[0], 0, 1)
    mean = integral(lambda y: 2 * pi * y * rows(y)[0] * rows(y)[2], 0, 1) / flow
    wall = {"heat_flow": rows(1)[4], "mean_temperature": rows(1)[2]}
    return heated(box([1, 1], [2, 2]), MELT, PERIOD | sides, axisymmetric=True, force=[2.4, 0]), {
        "dissipation": rows(1)[4],
        "throughput": flow,
        "max_temperature": rows(0)[2],
        "min_temperature": rows(1)[2],
        "boundaries": {"top": wall, "right": {"mean_temperature": mean}},
    }


@known()
def hot_bearing():
    """An insulated shaft turns in a cooled shell, with inertia. The cells are curved."""
    sides = {"inner": kf.Rotating(8), "outer": COLD_WALL}
    rows = layer(MELT, lambda a, b: [a[0] - 4, a[3], b[0], b[2]], low=0.5, shape="ring")
    shaft = {"torque": [pi / 2 * rows(0.5)[1]], "mean_temperature": rows(0.5)[2]}
    return heated(ring(0.5, 1, 0.4), MELT, sides, density=5, inertia=True), {
        "dissipation": rows(1)[4],
        "max_temperature": rows(0.5)[2],
        "boundaries": {"inner": shaft, "outer": {"heat_flow": rows(1)[4]}},
        "probes": {"m": {"at": (0.42, 0.56), "temperature": rows(0.7)[2]}},
    }


@known()
def sucked_onto_a_cold_wall():
    """Inertia and heat each make a layer, which is about 1/20 thick."""
    sides = {
        "bottom": kf.Velocity([0, -1], temperature=-2),
        "top": kf.Velocity([1, -1], temperature=0),
    }
    rows = layer(WATER, lambda a, b: [a[0], a[2] + 2, b[0] - 1, b[2]], suction=20)
    figures = across(rows, probe=0.07)
    figures["probes"]["m"]["velocity"][1] = -1
    return heated(box([1, 1], [2, 3]), WATER, PERIOD | sides, density=20, inertia=True), figures


def stagnation(domain, peclet):
    """Fluid at 0 slides apart over a wall at -2. The layer is an error function."""
    dim, width = domain.mesh.topology.dim, (2 / peclet) ** 0.5

    def temperature(y):
        return 2 * erf(y / width) - 2

    def velocity(x):
        return [x[0] / (dim - 1), -x[1], x[2] / (dim - 1)][:dim]

    def over_the_height(density):
        return integral(density, 0, min(6 * width, 1)) + max(1 - 6 * width, 0) * density(1)

    sides = {"default": kf.Velocity(velocity), "top": kf.Velocity(velocity, temperature=0)}
    sides["bottom"] = kf.Slip(temperature=-2)
    flux = 4 / (pi**0.5 * width * peclet)
    return heated(domain, WATER, sides, conductivity=1 / peclet, heats=False), {
        "dissipation": 2 * dim / (dim - 1) * over_the_height(lambda y: exp(-temperature(y))),
        "boundaries": {
            "bottom": {"heat_flow": flux},
            "right": {"mean_temperature": over_the_height(temperature)},
        },
        "probes": {"w": {"at": (0.4, width / 2, 0.3)[:dim], "temperature": temperature(width / 2)}},
    }


@known(accuracies=LOOSE)
def thin_cold_skin():
    """At a Péclet number of 10⁵, the layer is a hundredth of the first cells."""
    return stagnation(strip(1, 0, 1, 0.5), 1e5)


@known(accuracies=(0.1, 0.05, 0.02))
def cold_skin_in_space():
    return stagnation(box([1, 1, 1], [2, 2, 2]), 500)


@known(1e-4, accuracies=LOOSE)
def graetz():
    """A power law enters a hot pipe at a Péclet number of 10⁶, where axial conduction is slight."""
    length, capacity = 40, 5e5
    edges = 1 - np.linspace(1, 0, 3001) ** 2
    r = (edges[1:] + edges[:-1]) / 2
    masses = capacity * 2 * pi * r * np.diff(edges) * 5 / 3 * (1 - r**3)
    links = 2 * pi * edges[1:] / np.diff(np.append(r, 1))
    # Finite volumes across the pipe, of whose modes only the slow ones reach the outlet.
    diagonal, beside = (
        (links + np.append(0, links[:-1])) / masses,
        -links[:-1] / np.sqrt(masses[1:] * masses[:-1]),
    )
    rates, modes = eigh_tridiagonal(diagonal, beside, select="v", select_range=(0, 1), tol=1e-14)
    gained = masses.sum() - exp(-rates * length) @ (np.sqrt(masses) @ modes) ** 2
    sides = {"left": kf.FlowRate(pi, temperature=0), "right": kf.Pressure(0)}
    sides |= {"bottom": kf.Axis(), "top": kf.NoSlip(temperature=1)}
    data = {"heats": False, "softening": 0, "capacity": capacity, "axisymmetric": True}
    return heated(box([length, 1], [8, 2]), MELT, sides, **data), {
        "pressure_drop": 2 * length * 5**0.5,
        "max_temperature": 1,
        "boundaries": {
            "top": {"heat_flow": -gained},
            "right": {"mean_temperature": gained / masses.sum()},
        },
    }


@known()
def warmed_at_rest():
    """Nothing moves, and a heater along one side warms the square."""
    sides = {"default": COLD_WALL, "top": kf.NoSlip(heat_flux=lambda x: pi * np.sin(pi * x[0]))}
    return heated(strip(1, 0, 1, 0.5), WATER, sides), {
        "max_temperature": np.tanh(pi),
        "boundaries": {
            "top": {"mean_temperature": 2 / pi * np.tanh(pi)},
            "bottom": {"heat_flow": 2 / np.cosh(pi)},
            "left": {"heat_flow": 1 - 1 / np.cosh(pi)},
        },
    }
