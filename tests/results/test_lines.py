"""The shear stress along lines and along curved walls, and samples outside the mesh."""

import numpy as np
import pytest
from cases import CASE, make, run
from flows import box, write

import kacanov_fluids as kf

FLUID = 'mesh.file = "shape.geo"\nfluid = { law = "newtonian", viscosity = 1 }\n'
CHANNEL = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1}; Mesh.MeshSizeMax = 0.4;
Physical Curve("wall", 7) = {1, 3}; Physical Curve("in") = {4}; Physical Curve("out") = {2};
Physical Surface("fluid") = {1};
"""
RING = """SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 2}; Disk(2) = {0, 0, 0, 1};
BooleanDifference(3) = { Surface{1}; Delete; }{ Surface{2}; Delete; }; Mesh.MeshSizeMax = 0.25;
"""


def tables(folder, script, case, *names):
    write(folder / "shape.geo", script)
    assert (
        run(write(folder / "case.toml", FLUID + case + "solver.estimate_mesh_error = false")) == 0
    )
    return [np.genfromtxt(folder / f"out/{name}.csv", delimiter=",", names=True) for name in names]


@pytest.mark.ranks(2)
def test_a_channel_has_its_stress_on_the_walls_alone(folder):
    case = """boundary.in = { type = "pressure", value = 4 }
boundary.out = { type = "pressure", value = 0 }
boundary.wall.type = "no-slip"
lines.back = { from = [2, 1], to = [0, 1], points = 13 }
lines.across = { from = [0.7, -0.1], to = [0.7, 1], points = 12 }
lines.walls = { boundary = 7, points = 10 }
lines.inlet = { boundary = "IN" }
"""
    back, across, walls, inlet = tables(folder, CHANNEL, case, "back", "across", "walls", "inlet")
    assert back["wall_shear_stress"] == pytest.approx(1)
    assert back["wall_shear_stress_along"] == pytest.approx(-1)
    assert across["wall_shear_stress"] == pytest.approx([np.nan, 1, *[0] * 9, 1], nan_ok=True)
    assert walls["distance"] == pytest.approx(np.linspace(0, 4, 10))
    assert walls["piece"] - 1 == pytest.approx(walls["y"])
    assert walls["x"] == pytest.approx(walls["distance"] - 2 * walls["y"])
    assert walls["pressure"] == pytest.approx(4 - 2 * walls["x"], abs=1e-6)
    assert walls["wall_shear_stress_along"] == pytest.approx(1)
    assert inlet["velocity_x"] == pytest.approx(inlet["distance"] * (1 - inlet["y"]), abs=2e-5)
    assert not inlet["wall_shear_stress"].any()


@pytest.mark.ranks(2)
def test_a_line_follows_a_circle_and_its_stress_changes_sign(folder):
    """ψ = (r² - 1)² sin θ / r solves Stokes's equations, and its stress at r = 1 is 8 sin θ."""
    r2 = "(x^2 + y^2)"
    f, slope = f"({r2} - 2 + 1/{r2})", f"2*(1 - 1/{r2}^2)"  # ψ = y f(r²)
    case = f"""boundary.rod = {{ at = [1, 0], type = "no-slip" }}
boundary.default = {{ type = "velocity", value = ["{f} + y^2*{slope}", "-x*y*{slope}"] }}
lines.rod.boundary = "rod"
mesh.order = 2
"""
    (rod,) = tables(folder, RING, case, "rod")
    assert rod["distance"][-1] == pytest.approx(2 * np.pi, rel=1e-4)
    assert np.hypot(rod["x"], rod["y"]) == pytest.approx(1, abs=1e-4)
    angle = rod["distance"] + np.arctan2(rod["y"][0], -rod["x"][0])
    assert rod["x"][0] < -0.99
    assert rod["y"] == pytest.approx(np.sin(angle), abs=1e-3)
    assert rod["wall_shear_stress_along"] == pytest.approx(8 * rod["y"], abs=0.25)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{ boundary = "outlte" }', "Did you mean 'outlet'"),
        ('{ boundary = "outlet", to = [1, 0] }', "or else a boundary"),
        ("{ boundary = [1] }", "expected a name"),
    ],
)
def test_a_bad_line_is_refused(folder, capsys, line, message):
    assert run(make(folder, f"{CASE}[lines]\na = {line}")) == 2
    assert message in capsys.readouterr().err


@pytest.mark.ranks(2)
def test_samples_outside_are_nan_on_request():
    ends = {"left": kf.Pressure(2), "right": kf.Pressure(0), "default": kf.NoSlip()}
    problem = kf.Stokes(box([2, 2]), kf.rheology.newtonian(1), boundaries=ends)
    solution = kf.solve(problem, estimate_mesh_error=False)
    y = np.concatenate([np.linspace(-2, -1, 600), np.linspace(0, 1, 600), [9]])
    found = solution.sample(x := np.column_stack([0 * y + 0.3, y]), nan_outside=True)
    exact = np.where((y >= 0) & (y <= 1), y * (1 - y), np.nan)
    assert found.velocity[:, 0] == pytest.approx(exact, nan_ok=True, abs=1e-9)
    assert all(
        (np.isnan(exact) == np.isnan(v).T).all() for v in vars(found).values() if v is not None
    )
    with pytest.raises(kf.InputError, match="outside the mesh"):
        solution.sample(x)
