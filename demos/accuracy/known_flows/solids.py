"""Small flows in 3D. Most are plane or axisymmetric ones, extruded or revolved."""

import numpy as np

import kacanov_fluids as kf

from . import fluids
from .developed import FREE, Developed, Wall, annulus, pipe
from .listing import LOOSE, ROUGH, known
from .meshes import box, drawn, meshed, polar
from .rings import moving_body


def revolved(figures, **names):
    """An axisymmetric flow's figures in 3D. `names` maps each boundary to its name in the plane."""

    def turned(vector):
        return [vector[0], *polar(vector[1], 0.7)]

    boundaries = {
        name: own | {"force": [own["force"][0], 0, 0], "torque": [0, 0, 0]}
        for name, plane in names.items()
        for own in [figures["boundaries"][plane]]
    }
    probes = {
        name: own | {"at": turned(own["at"]), "velocity": turned(own["velocity"])}
        for name, own in figures["probes"].items()
    }
    return figures | {"boundaries": boundaries, "probes": probes}


def _pipe_figures(flow):
    """The probe near the wall lies inside the first mesh's polygon."""
    probes = flow.exact.probes(m=(0.31, 0.63), w=(0.71, 0.92))
    return revolved(flow.figures() | {"probes": probes}, left="left", right="right", wall="top")


def slab(flow, domain, depth, ends="pressures"):
    """A plane flow between two planes of symmetry, at z = 0 and z = `depth`."""
    walls = {"bottom": flow.bottom.condition(3), "top": flow.top.condition(3), "default": kf.Slip()}
    problem = kf.Stokes(domain, flow.law, boundaries=flow.ends(ends, depth) | walls)
    figures = flow.figures()
    for key in ("dissipation", "throughput"):
        figures[key] *= depth
    for own in figures["boundaries"].values():
        x, y = depth * own["force"]
        own["force"], own["torque"] = [x, y, 0], depth * np.array([-y / 2, x / 2, *own["torque"]])
        own["area"], own["flow_rate"] = depth * own["area"], depth * own["flow_rate"]
    area, pressure = flow.length * flow.high, flow.outlet + flow.drop / 2
    moment = area * flow.length * (flow.outlet / 2 + flow.drop / 6)
    for name, sign in (("back", -1), ("front", 1)):
        figures["boundaries"][name] = {
            "area": area,
            "flow_rate": 0,
            "mean_pressure": pressure,
            "force": [0, 0, sign * area * pressure],
            "torque": [sign * area * pressure * flow.high / 2, -sign * moment, 0],
            "mean_shear_stress": 0,
            "max_shear_stress": 0,
        }
    for own in figures["probes"].values():
        own["at"], own["velocity"] = [*own["at"], 0.37 * depth], [*own["velocity"], 0]
    return problem, figures


@known(accuracies=LOOSE)
def round_pipe():
    """n = ½, where the first mesh's polygon loses more than a tenth of the flow."""
    flow = pipe(fluids.power_law(1, 0.5), 1, 1, drop=2)
    sides = flow.ends() | {"wall": kf.NoSlip()}
    return kf.Stokes(drawn("pipe"), flow.law, boundaries=sides), _pipe_figures(flow)


@known(accuracies=LOOSE)
def periodic_pipe():
    """A Newtonian fluid under its weight, which slips along a curved wall."""
    flow = pipe(fluids.newtonian(1), 1, 1, top=Wall(friction=4), force=(1, 0))
    sides = flow.ends("periodic") | {"wall": kf.Slip(4)}
    problem = kf.Stokes(drawn("pipe"), flow.law, force=[1, 0, 0], boundaries=sides)
    return problem, _pipe_figures(flow)


@known(accuracies=LOOSE)
def sliding_paste():
    """Herschel and Bulkley's law along a wall with friction, on hexahedra."""
    paste = fluids.herschel_bulkley(0.8, 1, 0.5)
    flow = Developed(paste, 1, 1, drop=2, bottom=FREE, top=Wall(friction=10))
    return slab(flow, box([1, 1, 0.5], [2, 2, 1], "hexahedron"), 0.5)


@known(accuracies=LOOSE)
def dragged_slab():
    """A wall drags a Carreau fluid against a pressure, on tetrahedra."""
    flow = Developed(fluids.carreau(2, 0.1, 1, 0.5), 1, 1, drop=-3, top=Wall(1))
    return slab(flow, box([1, 1, 0.4], [2, 3, 1]), 0.4, "fed")


@known(accuracies=LOOSE)
def layered_slab():
    """Two fluids, one upon the other, on hexahedra."""
    layers = {"upper": fluids.power_law(0.5, 0.6), "interface": 0.5}
    flow = Developed(fluids.newtonian(3), 1, 1, drop=4, **layers)
    regions = {"lower": lambda x: x[1] < 0.501, "upper": lambda x: x[1] > 0.499}
    return slab(flow, box([1, 1, 0.5], [2, 4, 1], "hexahedron", regions), 0.5)


@known(accuracies=LOOSE)
def wire_in_a_tube():
    """A wire drags a thinning fluid, and a pressure helps. The cells are curved."""
    flow = annulus(fluids.power_law(1, 0.7), 0.5, (0.5, 1), 1, bottom=Wall(1))
    domain = meshed(
        """SetFactory("OpenCASCADE");
        Cylinder(1) = {0, 0, 0, 0.5, 0, 0, 1};  Cylinder(2) = {0, 0, 0, 0.5, 0, 0, 0.5};
        BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
        Mesh.MeshSizeMin = 0.4;  Mesh.MeshSizeMax = 0.4;""",
        order=2,
        boundaries={
            "left": [0, 0.75, 0],
            "right": [0.5, 0.75, 0],
            "wire": [0.25, 0.5, 0],
            "tube": [0.25, 1, 0],
        },
    )
    sides = flow.ends() | {"wire": flow.bottom.condition(3), "tube": kf.NoSlip()}
    figures = revolved(flow.figures(), left="left", right="right", wire="bottom", tube="top")
    return kf.Stokes(domain, flow.law, boundaries=sides), figures


def _between_spheres(velocity):
    """The inner sphere has a radius of 0.4 and this velocity, and the outer one a radius of 1."""
    domain = meshed(
        """SetFactory("OpenCASCADE");
        Sphere(1) = {0, 0, 0, 1};  Sphere(2) = {0, 0, 0, 0.4};
        BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };
        Mesh.MeshSizeMax = 0.55;  Mesh.MeshSizeFromCurvature = 9;""",
        order=2,
        boundaries={"inner": [0, 0.4, 0], "outer": [0, 1, 0]},
    )
    walls = {"inner": kf.Velocity(velocity), "outer": kf.NoSlip()}
    return kf.Stokes(domain, fluids.newtonian(1).law, boundaries=walls)


@known(accuracies=LOOSE)
def moving_ball():
    """A sphere moves through the centre of the one that holds it."""
    figures = revolved(moving_body(0.4, 1, sphere=True), inner="inner", outer="outer")
    return _between_spheres([1, 0, 0]), figures


@known(accuracies=LOOSE)
def spinning_ball():
    """A sphere spins about z in another. The fluid turns at the rate c (1/r³ - 1)."""
    c = 1 / (0.4**-3 - 1)

    def wall(radius, sign):
        return {
            "area": 4 * np.pi * radius**2,
            "flow_rate": 0,
            "mean_pressure": 0,
            "force": [0, 0, 0],
            "torque": [0, 0, sign * 8 * np.pi * c],
            "mean_shear_stress": np.pi / 4 * 3 * c / radius**3,
            "max_shear_stress": 3 * c / radius**3,
        }

    def probe(x, y, z):
        r = np.linalg.norm([x, y, z])
        velocity, rate = c * (r**-3 - 1) * np.array([-y, x, 0]), 3 * c * np.hypot(x, y) / r**4
        flow = {"velocity": velocity, "pressure": 0, "shear_rate": rate, "viscosity": 1}
        return {"at": (x, y, z)} | flow

    return _between_spheres(lambda x: [-x[1], x[0], 0 * x[0]]), {
        "dissipation": 8 * np.pi * c,
        "throughput": 0,
        "max_speed": 0.4,
        "boundaries": {"inner": wall(0.4, -1), "outer": wall(1, 1)},
        "probes": {"m": probe(0.45, 0.35, 0.3), "w": probe(-0.3, 0.27, -0.16)},
    }


@known(1e-9, ROUGH)
def wide_duct():
    """A quarter of a duct of 24 to 1, by Fourier's series, on hexahedra of 48 to 7 to 1.

    The first mesh has over 7,000 unknowns, but the side wall's layer lies within one cell.
    """
    length, width = 6, 24
    k = np.pi * (np.arange(100_000) + 0.5)
    held = 2 * np.sum(np.tanh(k * width) / k**3)  # the side wall's share of the load
    flow = width / 3 - 2 * np.sum(np.tanh(k * width) / k**5)

    def probe(x, y, z):
        near, far = np.exp(k * (z - width)), np.exp(-k * (z + width))
        terms = 2 * np.sin(k) / k**3 / (1 + np.exp(-2 * k * width))
        speed = (1 - y**2) / 2 - terms @ ((near + far) * np.cos(k * y))
        across = terms @ (k * (near + far) * np.sin(k * y)) - y
        rate = np.hypot(across, terms @ (k * (near - far) * np.cos(k * y)))
        flow = {"velocity": [speed, 0, 0], "pressure": length - x, "shear_rate": rate}
        return {"at": (x, y, z)} | flow

    def wall(area, load, peak):
        stresses = {"mean_shear_stress": load * length / area, "max_shear_stress": peak}
        return {"area": area, "mean_pressure": length / 2, "force": [load * length]} | stresses

    domain = box([length, 1, width], [7, 8, 4], "hexahedron")
    sides = {"left": kf.Pressure(length), "right": kf.Pressure(0), "default": kf.Slip()}
    sides |= dict.fromkeys(["top", "front"], kf.NoSlip())
    return kf.Stokes(domain, fluids.newtonian(1).law, boundaries=sides), {
        "pressure_drop": length,
        "throughput": flow,
        "dissipation": length * flow,
        "max_speed": 0.5,
        "boundaries": {
            "left": {"flow_rate": -flow, "force": [-length * width], "mean_pressure": length},
            "right": {"flow_rate": flow, "force": [0], "mean_pressure": 0},
            "top": wall(length * width, width - held, 1),
            "front": wall(length, held, 2 * np.sum(np.sin(k) / k**2)),
        },
        "probes": {"m": probe(2.3, 0.4, 11), "w": probe(3.7, 0.3, 23.5), "v": probe(0, 0.5, 18)},
    }
