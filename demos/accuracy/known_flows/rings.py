"""Enclosed flows between two cylinders or two spheres, of which the inner one turns or moves."""

import numpy as np
from scipy.optimize import brentq

import kacanov_fluids as kf

from . import fluids
from .developed import STICKING, Wall
from .figures import Exact, arc, integral, largest, line, shearing, stress_of
from .listing import known
from .meshes import drawn, outline, polar, ring

TURN = 2 * np.pi


def _probe_points(a, b):
    return {"m": polar(a + 0.43 * (b - a), 0.9), "w": polar(a + 0.05 * (b - a), 2.3)}


def couette(fluid, a, b, spin=1.0, outer=STICKING):
    """The figures if the inner wall turns at the rate `spin`. The shear stress is -c/r².

    The outer wall's speed is along itself.
    """

    def yielded(c):
        """The radius up to which the fluid shears."""
        return np.clip((c / fluid.yield_stress) ** 0.5, a, b) if fluid.yield_stress else b

    def turning(r, c):
        return spin - integral(lambda s: fluid.rate(c / s**2) / s, a, min(r, yielded(c)))

    c = brentq(lambda c: b * turning(b, c) - outer.speed - outer.slip(c / b**2), 0, 99, xtol=1e-14)
    exact = Exact(
        lambda x: turning(np.hypot(*x), c) * np.array([-x[1], x[0]]),
        lambda x: 0.0,
        lambda x: shearing(-c / (x @ x), np.arctan2(x[1], x[0])),
        lambda x: fluid,
    )
    return {
        "dissipation": TURN * c * (spin - turning(b, c)),
        "throughput": 0,
        "max_speed": largest(lambda r: r * turning(r, c), a, b),
        "unyielded_fraction": fluid.yield_stress and (b**2 - yielded(c) ** 2) / (b**2 - a**2),
        "boundaries": {
            "inner": exact.boundary(arc(a, TURN, 0)),
            "outer": exact.boundary(arc(b, 0, TURN)),
        },
        "probes": exact.probes(**_probe_points(a, b)),
    }


def _turning(spin):
    return kf.Velocity(lambda x: [-spin * x[1], spin * x[0]])


def _rheometer(domain, fluid, a, b, outer=STICKING, **options):
    walls = {"inner": _turning(1), "outer": outer.condition()}
    problem = kf.Stokes(domain, fluid.law, boundaries=walls, **options)
    return problem, couette(fluid, a, b, outer=outer)


@known()
def couette_flow():
    """n = ½, and the inner wall turns at a speed of 1."""
    return _rheometer(drawn("ring"), fluids.power_law(1, 0.5), 1, 2)


@known()
def couette_with_slip():
    """The same, with Navier's slip on the outer wall."""
    return _rheometer(drawn("ring"), fluids.power_law(1, 0.5), 1, 2, Wall(friction=1))


@known()
def couette_with_a_plug():
    """A Bingham fluid rests near the outer wall. The cells are curved."""
    return _rheometer(ring(1, 2, 0.5, order=2), fluids.bingham(4, 1), 1, 2)


@known()
def co_rotating_cylinders():
    """The walls turn at 10 and at 9.5, so all stress comes from a small difference. Degree 3."""
    fluid, walls = fluids.carreau(3, 0.1, 2, 0.5), {"inner": _turning(10), "outer": _turning(9.5)}
    problem = kf.Stokes(ring(0.5, 1, 0.4, order=2), fluid.law, boundaries=walls, degree=3)
    return problem, couette(fluid, 0.5, 1, spin=10, outer=Wall(9.5))


def moving_body(a, b, friction=np.inf, sphere=False):
    """The figures if the inner wall moves along x at a speed of 1, in a fluid of viscosity 1.

    The radial velocity is f(r) cos θ, and the one around is -g(r) sin θ. Each of the four `modes`
    has its f, its g, r g', and its pressure ÷ cos θ. The outer wall has this `friction`.
    """

    def modes(r):
        if sphere:
            falling = [[1 / r, 0.5 / r, -0.5 / r, r**-2], [r**-3, -0.5 / r**3, 1.5 / r**3, 0]]
            return np.array([[1, 1, 0, 0], [r**2, 2 * r**2, 4 * r**2, 10 * r], *falling]).T
        falling = [[np.log(r), np.log(r) + 1, 1, -2 / r], [r**-2, -(r**-2), 2 / r**2, 0]]
        return np.array([[1, 1, 0, 0], [r**2, 3 * r**2, 6 * r**2, 8 * r], *falling]).T

    f, g, slope, _ = modes(b)
    sliding = g + (slope - g + f) / (b * friction)
    amounts = np.linalg.solve([*modes(a)[:2], f, sliding], [1, 1, 0, 0])

    def velocity(x):
        r = np.sqrt(x @ x)
        (f, g, *_), (cos, sin) = modes(r) @ amounts, x / r
        return [f * cos**2 + g * sin**2, (f - g) * cos * sin]

    def pressure(x):
        return modes(np.hypot(*x))[3] @ amounts * x[0] / np.hypot(*x)

    fluid, around = fluids.newtonian(1), np.pi if sphere else TURN
    exact = Exact(velocity, pressure, stress_of(velocity, fluid, sphere), lambda x: fluid, sphere)
    walls = {"inner": exact.boundary(arc(a, around, 0)), "outer": exact.boundary(arc(b, 0, around))}
    if sphere:
        walls["axis"] = exact.boundary(line((-b, 0), (-a, 0)), line((a, 0), (b, 0)))
    rubbed = walls["outer"]["area"] * (2 / 3 if sphere else 1 / 2) * (g @ amounts) ** 2
    return {
        "dissipation": -walls["inner"]["force"][0]
        - (friction * rubbed if friction < np.inf else 0),
        "throughput": 0,
        "max_speed": largest(lambda r: np.abs(modes(r)[:2] @ amounts).max(), a, b),
        "boundaries": walls,
        "probes": exact.probes(**_probe_points(a, b), f=(1.7 * a, 0), s=(0, 1.7 * a)),
    }


def _moving(domain, a, b, friction=np.inf, sphere=False):
    walls = {"inner": kf.Velocity([1, 0]), "outer": Wall(friction=friction).condition()}
    walls |= {"axis": kf.Axis()} if sphere else {}
    problem = kf.Stokes(domain, fluids.newtonian(1).law, boundaries=walls, axisymmetric=sphere)
    return problem, moving_body(a, b, friction, sphere)


def _half_ring(a, b, sizes):
    corners = [(a, 0), (b, 0), (0, b), (-b, 0), (-a, 0), (0, a)]
    names = ["axis", "outer", "outer", "axis", "inner", "inner"]
    return outline(corners, names, [sizes[name] for name in (0, 1, 1, 1, 0, 0)], arcs=(1, 2, 4, 5))


@known()
def moving_cylinder():
    """A cylinder moves across the one that holds it."""
    return _moving(ring(0.3, 1, 0.3), 0.3, 1)


@known()
def cylinder_in_a_slipping_one():
    """The same with Navier's slip on the outer wall, on curved cells."""
    return _moving(ring(0.4, 1, 0.35, order=2), 0.4, 1, friction=3)


@known()
def moving_sphere():
    """A sphere moves through the centre of the one that holds it."""
    return _moving(_half_ring(0.4, 1, (0.15, 0.3)), 0.4, 1, sphere=True)


@known()
def sphere_in_a_cell():
    """Happel's model of a suspension: the outer sphere bears hardly any shear stress."""
    return _moving(_half_ring(0.5, 1, (0.2, 0.3)), 0.5, 1, friction=0.1, sphere=True)
