"""Developed flows along ducts, which are solved on their sections."""

import numpy as np

import kacanov_fluids as kf

from . import fluids
from .developed import Wall, annulus
from .figures import integral
from .listing import known
from .meshes import drawn, meshed, outline, polar, ring


def duct_figures(flow, gradient, area, perimeter, peak=None, name="default"):
    """What follows from the flow rate and from the balance of forces, if one wall holds it all."""
    wall = {
        "area": perimeter,
        "force": [gradient * area],
        "mean_shear_stress": gradient * area / perimeter,
        "max_shear_stress": peak,
    }
    whole = {"flow_rate": flow, "throughput": flow, "dissipation": gradient * flow}
    return whole | {"boundaries": {name: wall}}


def _probes(speed, **points):
    """In a fluid of viscosity 1. `speed` takes complex points too."""
    found = {}
    for name, x in points.items():
        slopes = [speed(*(x + 1e-40j * axis)).imag / 1e-40 for axis in np.eye(2)]
        rate = np.hypot(*slopes)
        found[name] = {"at": x, "velocity": [speed(*x)], "shear_rate": rate, "viscosity": 1}
    return found


@known()
def elliptic_duct():
    """A Newtonian fluid, within half-axes of 2 and 1."""
    problem = kf.DuctFlow(drawn("ellipse"), fluids.newtonian(1).law, pressure_gradient=1)
    perimeter = 4 * integral(lambda t: np.hypot(2 * np.sin(t), np.cos(t)), 0, np.pi / 2)
    probes = _probes(lambda x, y: 0.4 * (1 - x**2 / 4 - y**2), m=(0.7, 0.3), w=(-0.5, 0.87))
    figures = duct_figures(2 * np.pi / 5, 1, 2 * np.pi, perimeter, peak=0.8)
    return problem, figures | {"max_speed": 0.4, "probes": probes}


@known()
def triangular_duct():
    """A Newtonian fluid in an equilateral triangle of height 3. Its velocity is a cubic."""
    root = 3**0.5
    section = outline([(-root, 0), (root, 0), (0, 3)], ["wall"] * 3, 0.8)
    problem = kf.DuctFlow(section, fluids.newtonian(1).law, pressure_gradient=1)
    probes = _probes(lambda x, y: y * ((3 - y) ** 2 - 3 * x**2) / 12, m=(0.3, 1.4), w=(-0.4, 0.07))
    figures = duct_figures(9 * root / 20, 1, 3 * root, 6 * root, peak=0.75, name="wall")
    return problem, figures | {"max_speed": 1 / 3, "probes": probes}


def _annular(flow, section, **walls):
    """The problem on the section, and its figures from those of a unit length of the annulus."""
    problem = kf.DuctFlow(section, flow.law, pressure_gradient=flow.drop, boundaries=walls)
    figures = flow.figures()
    boundaries = {
        name: {key: own[key] for key in ("area", "mean_shear_stress", "max_shear_stress")}
        | {"force": own["force"][:1]}
        for name, side in (("inner", "bottom"), ("outer", "top"))
        for own in [figures["boundaries"][side]]
    }
    probes = {
        name: own
        | {"at": polar(own["at"][1], 1), "velocity": own["velocity"][:1], "pressure": None}
        for name, own in figures["probes"].items()
    }
    changed = {"flow_rate": flow.flow(), "pressure_drop": None}
    return problem, figures | changed | {"boundaries": boundaries, "probes": probes}


@known()
def annular_duct():
    """n = 0.4 along a rod that moves against the flow, in a tube with Navier's slip."""
    walls = {"bottom": Wall(-0.5), "top": Wall(friction=5)}
    flow = annulus(fluids.power_law(1, 0.4), 1, (0.4, 1), 4, **walls)
    return _annular(flow, ring(0.4, 1, 0.3), inner=kf.Velocity(-0.5), outer=kf.Slip(5))


@known()
def bingham_annulus():
    """The plug is a ring that no line of the mesh follows."""
    flow = annulus(fluids.bingham(1, 1), 1, (0.4, 1), 10)
    return _annular(flow, ring(0.4, 1, 0.25, order=2), default=kf.NoSlip())


@known()
def grazing_rod():
    """A rod is drawn along a tube that it nearly touches. The gap is far thinner than a cell."""
    a, offset = 0.5, 0.48
    far, near = sorted(np.roots([offset, a**2 - offset**2 - 1, offset]), reverse=True)

    def potential(x, y):
        """Both circles are level lines of it."""
        return np.log(((x - far) ** 2 + y**2) / ((x - near) ** 2 + y**2) / far**2) / 2

    rise = potential(offset + a, 0)
    drag = 2 * np.pi / rise
    flow = drag * (1 + offset**2 - a**2 - 2 * offset * near) / 4 - np.pi * a**2  # Green's identity

    def wall(radius, x, force):
        peak = (1 / (x - near) + 1 / (far - x)) / rise
        area = 2 * np.pi * radius
        stresses = {"mean_shear_stress": drag / area, "max_shear_stress": peak}
        return {"area": area, "force": [force]} | stresses

    section = meshed(
        f"""SetFactory("OpenCASCADE");
        Circle(1) = {{{offset}, 0, 0, {a}}};  Circle(2) = {{0, 0, 0, 1}};
        Curve Loop(1) = {{2}};  Curve Loop(2) = {{1}};  Plane Surface(1) = {{1, 2}};
        Mesh.MeshSizeMax = 0.25;  Physical Surface("fluid") = {{1}};
        Physical Curve("rod") = {{1}};  Physical Curve("tube") = {{2}};"""
    )
    walls = {"rod": kf.Velocity(1), "tube": kf.NoSlip()}
    return kf.DuctFlow(section, fluids.newtonian(1).law, pressure_gradient=0, boundaries=walls), {
        "flow_rate": flow,
        "throughput": flow,
        "dissipation": drag,
        "max_speed": 1,
        "boundaries": {"rod": wall(a, offset + a, -drag), "tube": wall(1, 1, drag)},
        "probes": _probes(lambda x, y: potential(x, y) / rise, m=(-0.4, 0.2), gap=(0.99, 0.0)),
    }
