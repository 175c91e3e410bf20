"""Axisymmetric flows with swirl: three rheometers, and a helical flow."""

import numpy as np

import kacanov_fluids as kf

from . import fluids
from .figures import integral
from .listing import known
from .meshes import box, outline, polar


def _rheometer(domain, fluid, torque, figures, **sides):
    """The rotor turns at a unit rate, so its torque is the dissipation."""
    sides |= {"rotor": kf.Rotating(1), "stator": kf.NoSlip()}
    figures["dissipation"], walls = torque, figures.setdefault("boundaries", {})
    for name, sign in (("rotor", -1), ("stator", 1)):
        walls.setdefault(name, {})["torque"] = [sign * torque]
    return kf.Stokes(domain, fluid.law, boundaries=sides, axisymmetric=True), figures


@known()
def parallel_plates():
    """Each radius is a simple shear, for any fluid."""
    gap, fluid = 0.1, fluids.power_law(1, 0.5)
    domain = outline([(0, 0), (gap, 0), (gap, 1), (0, 1)], ["axis", "rotor", "rim", "stator"], 0.3)
    torque = 2 * np.pi * integral(lambda r: r**2 * fluid.stress(r / gap), 0, 1)
    mean = 2 * integral(lambda r: r * fluid.stress(r / gap), 0, 1)
    figures = {
        "boundaries": {"stator": {"mean_shear_stress": mean, "max_shear_stress": fluid.stress(10)}},
        "probes": {"m": {"at": (0.03, 0.6), "velocity": [0, 0, 0.18], "shear_rate": 6}},
    }
    return _rheometer(domain, fluid, torque, figures, axis=kf.Axis(), rim=kf.Traction())


@known()
def cone_and_plate():
    """A cone of 4° with a spherical rim. At the angle a from the plate, the stress is C/cos² a."""
    angle, n = np.radians(4), 0.5
    stress = integral(lambda a: np.cos(a) ** (-1 - 2 / n), 0, angle) ** -n
    corners = [(0, 0), polar(1, np.pi / 2 - angle), (0, 1)]
    domain = outline(corners, ["rotor", "rim", "stator"], 0.2, arcs=[1])
    figures = {"boundaries": {"stator": {"mean_shear_stress": stress}}}
    torque = 2 * np.pi / 3 * stress
    return _rheometer(domain, fluids.power_law(1, n), torque, figures, rim=kf.Traction())


@known()
def turning_sphere():
    """In one of twice its radius. Each shell turns as a whole, under the stress C sinⁿθ/ρ³."""
    n = 0.5
    stress = (3 / n / (1 - 2 ** (-3 / n))) ** n
    corners = [(1, 0), (2, 0), (0, 2), (-2, 0), (-1, 0), (0, 1)]
    names = ["axis", "stator", "stator", "axis", "rotor", "rotor"]
    domain = outline(corners, names, 0.5, arcs=[1, 2, 4, 5])
    torque = 2 * np.pi * stress * integral(lambda a: np.sin(a) ** (n + 2), 0, np.pi)
    rate = (1.5 ** (-3 / n) - 2 ** (-3 / n)) / (1 - 2 ** (-3 / n))
    figures = {
        "boundaries": {"rotor": {"max_shear_stress": stress}},
        "probes": {"m": {"at": (0.9, 1.2), "velocity": [0, 0, 1.2 * rate]}},
    }
    return _rheometer(domain, fluids.power_law(1, n), torque, figures, axis=kf.Axis())


def helical(density=None):
    """A rod turns and slides in a pipe, along which a force drives. Each shear thins the other."""
    fluid, force, radii = fluids.carreau(5, 0.1, 3, 0.4), 6, (0.5, 1.5)

    def stresses(r):
        return np.array([force * (0.8 / r - r) / 2, -1 / r**2])

    def rates(r):
        size = np.hypot(*stresses(r))
        return fluid.rate(size) / size * stresses(r)

    def velocity(r):
        along = integral(lambda s: rates(s)[0], radii[1], r)
        return [along, 0, r * integral(lambda s: rates(s)[1] / s, radii[1], r)]

    def pressure(r):
        """It has the mean 0. The fluid beyond each radius s bears its centrifugal force."""

        def force(s):
            return density * velocity(s)[2] ** 2 / s

        mean = integral(lambda s: force(s) * (radii[1] ** 2 - s**2) / 2, *radii)
        return integral(force, radii[0], r) - mean

    def wall(r, sign):
        along, around = sign * 2 * np.pi * r * stresses(r)
        shear = np.hypot(*stresses(r))
        figures = {"force": [along, 0, 0], "torque": [r * around], "mean_shear_stress": shear}
        return figures | {"mean_pressure": pressure(r) if density else None}

    domain = box([1, 1], [2, 3])
    domain.mesh.geometry.x[:, 1] += radii[0]
    sides = {"bottom": kf.Velocity(velocity(radii[0])), "top": kf.NoSlip()}
    sides["left"] = kf.Periodic("right")
    options = {"axisymmetric": True, "density": density, "inertia": bool(density)}
    return kf.Stokes(domain, fluid.law, force=[force, 0], boundaries=sides, **options), {
        "dissipation": integral(lambda r: 2 * np.pi * r * stresses(r) @ rates(r), *radii),
        "throughput": integral(lambda r: 2 * np.pi * r * velocity(r)[0], *radii),
        "boundaries": {"bottom": wall(radii[0], 1), "top": wall(radii[1], -1)},
        "probes": {"m": {"at": (0.4, 0.9), "velocity": velocity(0.9)}},
    }


@known()
def helical_flow():
    return helical()
