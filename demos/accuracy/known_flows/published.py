"""Flows with no closed form, whose main figures are published or come from far finer meshes."""

import numpy as np

import kacanov_fluids as kf

from . import fluids
from .developed import FREE, Developed
from .ducts import duct_figures
from .listing import LOOSE, known
from .meshes import box, drawn, outline

WALL, OPEN = kf.NoSlip(), kf.Pressure(0)


@known(2e-5)
def cylinder():
    """The drag is 132.36 η U. By the outlet, the flow is Poiseuille's again to within 1e-6."""
    far = Developed(fluids.newtonian(1), 10, 2, drop=7.5, bottom=FREE)
    sides = {"left": kf.FlowRate(2), "right": OPEN, "bottom": kf.Slip(), "default": WALL}
    return kf.Stokes(drawn("obstacle"), far.law, boundaries=sides), {
        "throughput": 2,
        "boundaries": {
            "obstacle": {"area": np.pi, "flow_rate": 0, "force": [132.36 / 2]},
            "left": {
                "area": 2,
                "flow_rate": -2,
                "mean_shear_stress": 0.75,
                "max_shear_stress": 1.5,
            },
            "right": far.figures()["boundaries"]["right"],
            "top": {"area": 20, "flow_rate": 0},
            "bottom": {"area": 18, "flow_rate": 0, "force": [0], "max_shear_stress": 0},
        },
        "probes": far.exact.probes(m=(9.1, 1.26), w=(9.3, 1.92)),
    }


@known(1e-5)
def falling_sphere():
    """The tube raises Stokes's drag by the factor 5.9474."""
    sides = {"obstacle": WALL, "bottom": kf.Axis(), "default": kf.Velocity([1, 0])}
    law = fluids.newtonian(1).law
    drag, section = 6 * np.pi * 5.9474, 4 * np.pi
    return kf.Stokes(drawn("obstacle"), law, boundaries=sides, axisymmetric=True), {
        "dissipation": drag,
        "throughput": section,
        "boundaries": {
            "obstacle": {"area": 4 * np.pi, "flow_rate": 0, "force": [drag, 0]},
            "left": {"area": section, "flow_rate": -section},
            "right": {"area": section, "flow_rate": section},
            "top": {"area": 80 * np.pi, "flow_rate": 0},
        },
        "probes": {"m": {"at": (8.6, 1.26), "velocity": [1], "viscosity": 1}},
    }


@known(2e-4)
def square_duct():
    """f Re = 5.721 at n = ½, on quadrilaterals. Each side bears a quarter of the load."""
    section = box([2, 2], [3, 3], "quadrilateral")
    problem = kf.DuctFlow(section, fluids.power_law(1, 0.5).law, pressure_gradient=5)
    figures = duct_figures(4 * (2 * 2.5 * 2**0.5 / 5.721) ** 2, 5, area=1, perimeter=2)
    sides = dict.fromkeys(["left", "right", "bottom", "top"], figures["boundaries"]["default"])
    return problem, figures | {"boundaries": sides}


@known(1e-8)
def poisson_in_a_corner():
    """-Δu = 1 in the paper's L-shaped domain, a standard test of adaptive methods."""
    problem = kf.Diffusion(kf.l_shape(1), fluids.newtonian(0.5).law, source=1)
    return problem, duct_figures(0.2140758036, 1, area=3, perimeter=8) | {"throughput": None}


@known(1e-4, LOOSE)
def slipping_taper():
    """n = ½ in a pipe with no friction, whose wall has two kinks of 6°.

    The pressure drop is this package's own, at degree 3 on meshes that are graded to the kinks.
    With h = 1e-4, 1e-5 and 1e-6 there it is 1.54229, 1.54331 and 1.54363: it converges like √h.
    """
    corners = [(-2, 0), (8, 0), (8, 0.5), (0.5 / np.tan(np.radians(6)), 0.5), (0, 1), (-2, 1)]
    domain = outline(corners, ["axis", "outlet", "wall", "wall", "wall", "inlet"], 0.3)
    sides = {"inlet": kf.FlowRate(1), "outlet": OPEN, "wall": kf.Slip(), "axis": kf.Axis()}
    law, drop = fluids.power_law(1, 0.5).law, 1.5438
    return kf.Stokes(domain, law, boundaries=sides, axisymmetric=True), {
        "pressure_drop": drop,
        "throughput": 1,
        "dissipation": drop,
        "boundaries": {
            "inlet": {"area": np.pi, "flow_rate": -1, "force": [-np.pi * drop, 0]},
            "outlet": {"area": np.pi / 4, "flow_rate": 1, "force": [0, 0]},
            "wall": {"flow_rate": 0, "force": [np.pi * drop, 0], "max_shear_stress": 0},
        },
    }


@known(5e-4, LOOSE)
def contraction():
    """n = 0.4 in 3D, with re-entrant edges. OpenFOAM gives flow rates of 0.1761 to 0.1763."""
    sides = {"inlet": kf.Pressure(10), "outlet": OPEN, "mirror": kf.Slip(), "default": WALL}
    flow = 0.17625
    return kf.Stokes(drawn("contraction"), fluids.power_law(1, 0.4).law, boundaries=sides), {
        "pressure_drop": 10,
        "throughput": flow,
        "dissipation": 10 * flow,
        "boundaries": {
            "inlet": {"area": 16, "flow_rate": -flow, "force": [-160]},
            "outlet": {"area": 1, "flow_rate": flow, "force": [0]},
            "mirror": {"area": 72, "flow_rate": 0, "force": [0], "max_shear_stress": 0},
        },
    }
