"""Flows with known answers, each on a coarse mesh.

Each function returns a problem and its answers, by their paths in summary.json.
"""

from pathlib import Path

import kacanov_fluids as kf
from kacanov_fluids import rheology

# isort: split
from mpi4py import MPI

import numpy as np
from dolfinx import mesh
from scipy.integrate import quad
from scipy.optimize import brentq

FLOWS = {}
SIDES = [("left", "right"), ("bottom", "top"), ("back", "front")]
WALL, OPEN = kf.NoSlip(), kf.Pressure(0)


def known(uncertainty=0.0):
    """Lists a flow, with the relative uncertainty of its published figures."""

    def add(flow):
        FLOWS[flow.__name__] = flow, uncertainty
        return flow

    return add


def drawn(name):
    return kf.read_mesh(Path(__file__).with_name(f"{name}.geo"))


def box(sizes, cells, kind=None):
    create = mesh.create_rectangle if len(cells) == 2 else mesh.create_box
    kinds = [mesh.CellType[kind]] if kind else []
    sides = {
        name: lambda x, axis=axis, at=end * sizes[axis]: np.isclose(x[axis], at)
        for axis in range(len(cells))
        for end, name in enumerate(SIDES[axis])
    }
    return kf.Domain(create(MPI.COMM_WORLD, [np.zeros(len(cells)), sizes], cells, *kinds), sides)


def pushed(drop, flow):
    return {"pressure_drop": drop, "throughput": flow, "dissipation": drop * flow}


@known()
def thinning_channel():
    """n = 0.2 between plates, whose wall stress is 1."""
    ends = {"left": kf.Pressure(3), "right": OPEN, "default": WALL}
    problem = kf.Stokes(box([3, 2], [3, 4]), rheology.power_law(1, 0.2), boundaries=ends)
    return problem, pushed(3, 2 / 7) | {"boundaries.top.force.0": 3}


@known()
def cubic_elements():
    """n = 0.3 between plates, fed with a flow rate."""
    ends = {"left": kf.FlowRate(0.375), "right": OPEN, "default": WALL}
    law = rheology.power_law(1, 0.3)
    return kf.Stokes(box([3, 2], [2, 3]), law, boundaries=ends, degree=3), pushed(3, 0.375)


@known()
def bingham_pipe():
    """Buckingham's formula, with a plug of half the radius."""
    ends = {"left": kf.Pressure(8), "right": OPEN, "default": WALL}
    law = rheology.bingham(1, 1)
    problem = kf.Stokes(box([2, 1], [3, 3]), law, boundaries=ends, axisymmetric=True)
    return problem, pushed(8, np.pi / 2 * (1 - 2 / 3 + 1 / 48))


@known()
def carreau_pipe():
    """Rabinowitsch and Mooney's integral, for a wall stress of 3."""

    def rate(stress):
        return brentq(
            lambda g: g * (0.1 + 4.9 * (1 + 9 * g * g) ** -0.3) - stress, 0, 99, xtol=1e-14
        )

    flow = quad(lambda r: np.pi * r * r * rate(3 * r), 0, 1)[0]
    ends = {"left": kf.FlowRate(flow), "right": OPEN, "default": WALL}
    law = rheology.carreau(5, 0.1, 3, 0.4)
    return kf.Stokes(box([2, 1], [2, 2]), law, boundaries=ends, axisymmetric=True), pushed(12, flow)


@known()
def round_pipe():
    """n = ½ in 3D, where the first mesh's polygon loses more than a tenth of the flow."""
    ends = {"left": kf.Pressure(2), "right": OPEN, "wall": WALL}
    problem = kf.Stokes(drawn("pipe"), rheology.power_law(1, 0.5), boundaries=ends)
    return problem, pushed(2, np.pi / 5) | {"boundaries.wall.force.0": 2 * np.pi}


@known()
def periodic_pipe():
    """A Newtonian fluid under its weight, which slips along a curved wall in 3D."""
    ends = {"left": kf.Periodic("right"), "wall": kf.Slip(4)}
    problem = kf.Stokes(drawn("pipe"), rheology.newtonian(1), force=[1, 0, 0], boundaries=ends)
    return problem, {"throughput": np.pi / 4, "dissipation": np.pi / 8}


@known()
def ice_slab():
    """Glen's law down a slope, periodic, on cells that are 25 times as long as they are high."""
    sides = {"left": kf.Periodic("right"), "top": kf.Traction(), "bottom": WALL}
    problem = kf.Stokes(
        box([50, 1], [4, 2]), rheology.glen(0.5, 3), force=[1, -20], boundaries=sides
    )
    return problem, {"throughput": 1 / 5, "dissipation": 10, "boundaries.bottom.force.0": 50}


@known()
def sliding_paste():
    """Herschel and Bulkley's law along a wall with friction, on hexahedra."""
    sides = {"left": kf.Pressure(2), "right": OPEN, "top": kf.Slip(10), "default": kf.Slip()}
    law = rheology.herschel_bulkley(0.8, 1, 0.5)
    sheared = quad(lambda y: y * (2 * y - 0.8) ** 2, 0.4, 1)[0]
    problem = kf.Stokes(box([1, 1, 0.5], [2, 2, 1], "hexahedron"), law, boundaries=sides)
    return problem, {"throughput": (sheared + 0.2) / 2, "dissipation": sheared}


def couette(outer, friction):
    """n = ½. The shear stress is c/r², and the inner wall turns at a speed of 1."""
    c = brentq(lambda c: c / (8 * friction) + c**2 / 4 * (1 - 2**-4) - 1, 0, 10, xtol=1e-14)
    walls = {"inner": kf.Velocity(lambda x: [-x[1], x[0]]), "outer": outer}
    problem = kf.Stokes(drawn("ring"), rheology.power_law(1, 0.5), boundaries=walls)
    torque, lost = 2 * np.pi * c, np.pi * c**2 / (4 * friction)
    return problem, {"dissipation": torque - lost, "boundaries.inner.torque.0": -torque}


@known()
def couette_flow():
    return couette(WALL, np.inf)


@known()
def couette_with_slip():
    return couette(kf.Slip(1), 1)


@known(2e-5)
def cylinder():
    """The drag is 132.36 η U. The pressure that it adds to Poiseuille's is no published figure."""
    sides = {"left": kf.FlowRate(2), "right": OPEN, "bottom": kf.Slip(), "default": WALL}
    problem = kf.Stokes(drawn("obstacle"), rheology.newtonian(1), boundaries=sides)
    return problem, {"boundaries.obstacle.force.0": 132.36 / 2}


@known(1e-5)
def falling_sphere():
    """The tube raises Stokes's drag by the factor 5.9474."""
    sides = {"obstacle": WALL, "bottom": kf.Axis(), "default": kf.Velocity([1, 0])}
    problem = kf.Stokes(
        drawn("obstacle"), rheology.newtonian(1), boundaries=sides, axisymmetric=True
    )
    drag = 6 * np.pi * 5.9474
    return problem, {"dissipation": drag, "boundaries.obstacle.force.0": drag}


@known(2e-4)
def square_duct():
    """f Re = 5.721 at n = ½, on quadrilaterals."""
    section = box([2, 2], [3, 3], "quadrilateral")
    flow = 4 * (2 * 2.5 * 2**0.5 / 5.721) ** 2
    problem = kf.DuctFlow(section, rheology.power_law(1, 0.5), pressure_gradient=5)
    return problem, {"flow_rate": flow, "dissipation": 5 * flow}


@known()
def elliptic_duct():
    problem = kf.DuctFlow(drawn("ellipse"), rheology.newtonian(1), pressure_gradient=1)
    return problem, {"flow_rate": 2 * np.pi / 5, "dissipation": 2 * np.pi / 5}


@known(1e-8)
def poisson_in_a_corner():
    """-Δu = 1 in the paper's L-shaped domain, a standard test of adaptive methods."""
    problem = kf.Diffusion(kf.l_shape(1), rheology.newtonian(0.5), source=1)
    return problem, {"dissipation": 0.2140758036}


@known(1e-8)
def stokes_in_a_corner():
    """The singular flow around the L's corner. Its stream function is r^(1+λ) ψ(θ)."""
    opening = 1.5 * np.pi
    lam = brentq(lambda k: np.sin(k * opening) + k * np.sin(opening), 0.5, 0.6, xtol=1e-15)

    def psi(theta, order=0):
        terms = ((1 + lam, 1), (1 - lam, -1))
        waves = [(k, sign, k * theta + order * np.pi / 2) for k, sign in terms]
        mix = np.cos(lam * opening)
        return sum(sign * k**order * (mix * np.sin(at) / k - np.cos(at)) for k, sign, at in waves)

    def velocity(x):
        r, theta = np.hypot(x[0], x[1]), (np.arctan2(x[1], x[0]) + 0.1) % (2 * np.pi) - 0.1
        out, around = r**lam * psi(theta, 1), -(1 + lam) * r**lam * psi(theta)
        return [
            out * np.cos(theta) - around * np.sin(theta),
            out * np.sin(theta) + around * np.cos(theta),
        ]

    def along_ray(theta):
        squared_rate = (2 * lam * psi(theta, 1)) ** 2 + (
            psi(theta, 2) + (1 - lam**2) * psi(theta)
        ) ** 2
        return squared_rate / max(abs(np.cos(theta)), abs(np.sin(theta))) ** (2 * lam) / (2 * lam)

    dissipation = quad(along_ray, 0, opening, points=np.pi * np.array([0.25, 0.75, 1.25]))[0]
    walls = {"default": kf.Velocity(velocity)}
    problem = kf.Stokes(kf.l_shape(2), rheology.newtonian(1), boundaries=walls)
    return problem, {"dissipation": dissipation}


@known(5e-4)
def contraction():
    """n = 0.4 in 3D, with re-entrant edges. OpenFOAM gives flow rates of 0.1761 to 0.1763."""
    sides = {"inlet": kf.Pressure(10), "outlet": OPEN, "mirror": kf.Slip(), "default": WALL}
    problem = kf.Stokes(drawn("contraction"), rheology.power_law(1, 0.4), boundaries=sides)
    return problem, pushed(10, 0.17625)
