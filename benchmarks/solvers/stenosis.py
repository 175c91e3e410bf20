"""Blood in a pipe that narrows to half its width, at Re 300. It needs only Python itself."""

from math import cos, pi

RADIUS, DENSITY = 2e-3, 1060.0
BLOOD = {"eta_0": 0.056, "eta_inf": 0.00345, "relaxation_time": 3.313, "n": 0.3568}
SPEED = 300 * BLOOD["eta_inf"] / (DENSITY * 2 * RADIUS)  # the mean of the inlet's parabola
STATIONS = (-6, -2, 2, 30)  # in radii: the inlet, the narrowing's ends, and the outlet
ANSWER, PRESSURE_DROP = "pressure_drop", 444.49  # ours on far finer meshes, to ±0.02


def true_error(pressure_drop):
    return abs(pressure_drop / PRESSURE_DROP - 1)


def narrowing():
    """Points on its wall, in radii, without the two ends."""
    return [(k / 20, 1 - (1 + cos(pi * k / 40)) / 4) for k in range(-39, 40)]


def geometry():
    """Its cells are half a radius wide, and half of that in the narrowing."""
    inlet, start, end, outlet = STATIONS
    corners = [(start, 1), (inlet, 1), (inlet, 0), (outlet, 0), (outlet, 1), (end, 1)]
    points = [*corners, *reversed(narrowing())]
    lines = [
        f"Point({k}) = {{{x}, {y}, 0, {0.25 if abs(x) <= end else 0.5}}};"
        for k, (x, y) in enumerate(points, 1)
    ]
    lines += [f"Line({k}) = {{{k}, {k + 1}}};" for k in range(1, 6)]
    return "\n".join(lines) + (
        f"""
Mesh.ElementOrder = 2;
Spline(6) = {{6:{len(points)}, 1}};  Curve Loop(1) = {{1:6}};  Plane Surface(1) = {{1}};
Physical Curve("inlet") = {{2}};  Physical Curve("outlet") = {{4}};  Physical Surface(1) = {{1}};
"""
    )


def write_case(folder, accuracy):
    (folder / "stenosis.geo").write_text(geometry())
    law = ", ".join(f"{key} = {value}" for key, value in BLOOD.items())
    (case := folder / "case.toml").write_text(f"""
mesh = {{ file = "stenosis.geo", scale = {RADIUS}, axisymmetric = true }}
fluid = {{ law = "carreau", {law}, density = {DENSITY} }}
physics.inertia = true
boundary.inlet = {{ type = "velocity", value = ["{2 * SPEED}*(1 - (y/{RADIUS})^2)", 0] }}
boundary.outlet = {{ type = "pressure", value = 0 }}
boundary.default.type = "no-slip"
solver.accuracy = {accuracy}
""")
    return case
