"""Flows in thin layers, and under free surfaces."""

import numpy as np

import kacanov_fluids as kf

from . import fluids
from .developed import Developed, Wall, pipe
from .figures import Exact, line, stress_of
from .listing import LOOSE, ROUGH, known
from .meshes import box, outline, strip


@known(accuracies=ROUGH)
def yielded_skin():
    """A pipe's load is 2% above the yield load, so the layer that shears is a third of a cell.

    The first mesh has over 10,000 unknowns.
    """
    return pipe(fluids.bingham(1, 1), 3, 1, drop=6.12).problem(strip(3, 0, 1, 0.055))


@known(accuracies=LOOSE)
def plug_on_a_belt():
    """A paste is rigid all along a belt, and shears only by the other wall. Degree 4."""
    flow = Developed(fluids.bingham(1, 0.5), 1, 1, drop=2, top=Wall(0.3))
    problem, figures = flow.problem(strip(1, 0, 1, 0.4), degree=4)
    points = {"wall": (0.37, 0), "belt": (0.58, 1), "vertex": (0, 0)}
    return problem, figures | {"probes": figures["probes"] | flow.exact.probes(**points)}


@known(1e-8)
def windswept_slope():
    """n = 0.15 on a slope, 7,000 km from the origin. A traction drags its surface uphill."""
    weight, origin, (cos, sin) = np.array([1, -3]), np.array([5e5, 7e6]), (0.96, -0.28)
    turn = np.array([[cos, -sin], [sin, cos]])
    flow = Developed(fluids.power_law(1, 0.15), 6, 2, top=Wall(0.1), force=tuple(weight))
    figures = flow.figures()
    figures["probes"] |= flow.exact.probes(surface=(2.2, 2 - 1e-8))
    for own in figures["boundaries"].values():
        x, y = own["force"] = turn @ own["force"]
        own["torque"] = [own["torque"][0] + origin[0] * y - origin[1] * x]
    for own in figures["probes"].values():
        own["at"], own["velocity"] = origin + turn @ own["at"], turn @ own["velocity"]

    def loaded(normal):
        traction = flow.exact.traction(normal)
        return kf.Traction(lambda x: turn @ traction(turn.T @ (x[:2] - origin[:, None])))

    sides = {"bottom": kf.NoSlip(), "right": loaded([1, 0])}
    sides |= {"top": loaded([0, 1]), "left": loaded([-1, 0])}
    corners = origin + np.array([(0, 0), (6, 0), (6, 2), (0, 2)]) @ turn.T
    domain = outline(corners, list(sides), 0.5)
    return kf.Stokes(domain, flow.law, force=list(turn @ weight), boundaries=sides), figures


@known()
def squeezed_film():
    """Two discs close on an oil film of 50 nm, in SI units, on cells of 500 to 1."""
    gap, radius, speed, viscosity = 5e-8, 5e-5, 1e-9, 0.1
    fluid = fluids.newtonian(viscosity)

    def velocity(x):
        s = x[0] / gap
        return [speed * s**2 * (2 * s - 3), 3 * speed * x[1] / gap * s * (1 - s)]

    def pressure(x):
        return 3 * viscosity * speed / gap**3 * (radius**2 - x[1] ** 2 - 2 * x[0] * (gap - x[0]))

    exact = Exact(velocity, pressure, stress_of(velocity, fluid, True), lambda x: fluid, True)
    disc, rim = line((gap, 0), (gap, radius)), line((gap, radius), (0, radius))
    flow, power = np.pi * radius**2 * speed, exact.power(disc, rim)
    sides = {"left": kf.NoSlip(), "right": kf.Velocity([-speed, 0]), "bottom": kf.Axis()}
    sides["top"] = kf.Traction(exact.traction([0, 1]))
    domain = box([gap, radius], [2, 4])
    return kf.Stokes(domain, fluid.law, boundaries=sides, axisymmetric=True), {
        "dissipation": power,
        "throughput": flow,
        "pressure_drop": power / flow,
        "max_speed": np.hypot(*velocity([gap / 2, radius])),
        "boundaries": {
            "left": exact.boundary(line((0, radius), (0, 0))),
            "right": exact.boundary(disc, flow_rate=-flow),
            "top": exact.boundary(rim, flow_rate=flow),
        },
        "probes": exact.probes(m=(0.3 * gap, 0.6 * radius), vertex=(gap, radius / 2)),
    }
