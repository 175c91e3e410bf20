"""Residence times and damage against closed forms, and eddies against their stream functions."""

import csv

from mpi4py import MPI

import numpy as np
import pytest
from cases import CASE, make, run, summary
from flows import COMM, box, write
from scipy.integrate import cumulative_trapezoid, quad
from scipy.optimize import brentq

import kacanov_fluids as kf

ALPHA, BETA, SHARES = 2.416, 0.785, (0.1, 0.5, 0.9)
DAMAGE = {"factor": 3.0, "stress_exponent": ALPHA, "time_exponent": BETA}
NEWTONIAN, LENGTH = kf.rheology.newtonian(1), 2
ENDS = {"left": kf.Pressure(LENGTH), "right": kf.Pressure(0)}
SOLID = """SetFactory("OpenCASCADE"); %s; Physical Volume("fluid") = {1}; Mesh.MeshSizeMax = 0.35;
Physical Surface("left") = {%d}; Physical Surface("right") = {%d}; Physical Surface("top") = {%d};
"""
SOLIDS = [
    SOLID % (f"Box(1) = {{0, 0, 0, {LENGTH}, 1, 1}}", 1, 2, 4),
    SOLID % (f"Cylinder(1) = {{0, 0, 0, {LENGTH}, 0, 0, 1}}", 3, 2, 1),
]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def developed(speed, is_round, start=0, end=1):
    """The five figures of a profile under a unit gradient, between two of its radii."""

    def flow(radius, density=lambda r: 1):
        return quad(lambda r: speed(r) * r**is_round * density(r), start, radius, limit=200)[0]

    def time(r):
        return LENGTH / speed(r)

    def damage(r):
        return DAMAGE["factor"] * (r / (1 + is_round)) ** ALPHA * time(r) ** BETA

    radii = [brentq(lambda r, s=s: flow(r) - s * flow(end), start, end) for s in SHARES]
    return [flow(end, time) / flow(end), *map(time, radii), flow(end, damage) / flow(end)]


def power_law(n, is_round):
    return lambda r: (1 - r ** (1 + 1 / n)) / (1 + 1 / n) / (1 + is_round) ** (1 / n)


def channel(domain, law=NEWTONIAN, wall=None, ends=ENDS, **options):
    middle = kf.Axis() if options.get("axisymmetric") else kf.Slip()
    boundaries = ends | {"top": wall or kf.NoSlip(), "default": middle}
    return kf.Stokes(domain, law, boundaries=boundaries, **options)


def solved(problem, **options):
    return kf.solve(problem, residence_time=True, damage=DAMAGE, **options)


def five(of_a_boundary):
    return np.array([*of_a_boundary["residence_time"].values(), of_a_boundary["damage"]])


def check(solution, exact, widest, outlet="right"):
    """Each bar covers its error, and is at most this share of its figure."""
    found, bars = five(vars(solution.boundaries[outlet])), five(solution.errors.boundaries[outlet])
    found, bars = found[: len(exact)], bars[: len(exact)]
    assert (abs(found - exact) <= bars).all(), (found, exact, bars)
    assert (bars <= np.multiply(widest, exact)).all(), bars / exact


@pytest.mark.ranks(2)
@pytest.mark.parametrize("n", [1, 0.4])
@pytest.mark.parametrize("is_round", [False, True])
def test_a_slit_and_a_pipe_in_the_plane(n, is_round):
    law = kf.rheology.power_law(1, n)
    solution = solved(channel(box([12, 12], [LENGTH, 1]), law, axisymmetric=is_round))
    check(solution, developed(power_law(n, is_round), is_round), [1e-3, 0.01, 0.03, 0.1, 0.1])
    assert solution.boundaries["left"].residence_time is solution.boundaries["top"].damage is None


@pytest.mark.ranks(2, slow=True)
@pytest.mark.parametrize(("n", "is_round"), [(0.5, 1), slow(1, 1), slow(1, 0), slow(0.5, 0)])
def test_a_slit_and_a_pipe_on_unstructured_tetrahedra(n, is_round, folder, monkeypatch):
    if n < 1:  # iterate, as on a large mesh
        monkeypatch.setattr("kacanov_fluids.transport.solver._SMALL", 0)
    domain = kf.read_mesh(write(folder / "a.geo", SOLIDS[is_round]), order=1 + is_round)
    solution = solved(channel(domain, kf.rheology.power_law(1, n)))
    exact = developed(power_law(n, is_round), is_round)
    check(solution, exact, [0.03, 0.3, 0.3, 0.4, 0.5])
    assert five(vars(solution.boundaries["right"])) == pytest.approx(exact, rel=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("cell", ["triangle", "quadrilateral"])
def test_the_bars_hold_on_the_last_mesh_of_a_run_with_an_accuracy(cell):
    problem = channel(box([3, 3], [LENGTH, 1], cell), kf.rheology.power_law(1, 0.3))
    solution = solved(problem, accuracy=1e-4)
    assert len(solution.levels) > 1
    check(solution, developed(power_law(0.3, 0), 0), [1e-3, 0.03, 0.05, 0.2, 0.2])


def test_the_bars_have_the_flows_error_where_the_transport_has_none():
    """On any mesh the mean is volume ÷ flow, so only the flow spoils it."""
    problem = channel(box([2, 2], [LENGTH, 1]), kf.rheology.power_law(1, 0.2))
    solution, exact = solved(problem), developed(power_law(0.2, 0), 0)
    assert abs(solution.boundaries["right"].residence_time.mean / exact[0] - 1) > 1e-3
    check(solution, exact, [0.1, 1, 1, 1, 1])


@pytest.mark.slow
@pytest.mark.ranks(2)
@pytest.mark.parametrize("kind", ["slip", "swirl", "inertia", "heat", "plug"])
def test_other_physics_in_a_pipe(kind):
    speed, options = power_law(1, 1), {}
    match kind:
        case "slip":
            speed, options = lambda r: (1 - r * r) / 4 + 0.1, {"wall": kf.Slip(friction=5)}
        case "swirl":  # which moves no fluid along the pipe, but adds to its stress
            options = {"wall": kf.Rotating(0.01)}
        case "inertia":
            options = {"density": 50, "inertia": True}
        case "heat":  # at which the viscosity is halved
            law = NEWTONIAN.shifted("exponential", coefficient=np.log(2), reference=300)
            heat = kf.Heat(conductivity=1, viscous_heating=False)
            ends = ENDS | {"left": kf.Pressure(LENGTH, temperature=301)}
            options = {"law": law, "heat": heat, "ends": ends, "density": 1, "heat_capacity": 1}
            speed = lambda r: (1 - r * r) / 2  # noqa: E731
        case "plug":
            options = {"law": kf.rheology.bingham(0.2, 1)}
            speed = lambda r: (0.6**2 - max(r - 0.4, 0) ** 2) / 4  # noqa: E731
    solution = solved(channel(box([12, 12], [LENGTH, 1]), axisymmetric=True, **options))
    check(solution, developed(speed, 1), [0.02, 0.02, 0.04, 0.1, 0.15])


@pytest.mark.ranks(2)
def test_a_slow_outlet_and_a_fast_one_with_fluids_of_their_own(folder):
    script = f"""SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.07;
    Rectangle(1) = {{0, 0, 0, {LENGTH}, 0.5}}; Rectangle(2) = {{0, 0.5, 0, {LENGTH}, 0.5}};
    Coherence;
    Physical Curve("left") = {{4, 7}}; Physical Curve("top") = {{6}};
    Physical Curve("right") = {{2}}; Physical Curve("slow") = {{5}};
    Physical Surface("thin") = {{1}}; Physical Surface("thick") = {{2}};\n"""

    def speed(y):
        return (1 - max(y, 0.5) ** 2) / 60 + max(0.25 - y * y, 0) / 2

    laws = {"thin": NEWTONIAN, "thick": kf.rheology.newtonian(30)}
    domain = kf.read_mesh(write(folder / "a.geo", script))
    solution = solved(channel(domain, laws, ends=ENDS | {"slow": kf.Pressure(0)}))
    for name, start in (("right", 0), ("slow", 0.5)):
        check(solution, developed(speed, 0, start, start + 0.5), 0.2, name)


def hills_vortex(comm=COMM):
    """ψ = r² (x² + r² - 1)/2 is a Stokes flow, whose eddy is the unit sphere. ψ = 1 is a wall."""

    def move(x):
        return np.array([x[0] - 2, x[1] * wall(x[0] - 2)])

    def wall(x):
        return ((np.hypot(x * x - 1, 8**0.5) + 1 - x * x) / 2) ** 0.5

    flow = kf.Velocity(lambda x: [x[0] ** 2 + 2 * x[1] ** 2 - 1, -x[0] * x[1]])
    exit = kf.Traction(lambda x: [0 * x[0], 3 * x[1]])
    domain = box([40, 16], [4, 1], move=move, comm=comm)
    problem = channel(domain, wall=flow, ends={"left": flow, "right": exit}, axisymmetric=True)
    return solved(problem), quad(lambda x: np.pi * wall(x) ** 2, -2, 2)[0]


@pytest.mark.ranks(2)
def test_hills_vortex_is_left_out_on_any_number_of_ranks():
    solution, volume = hills_vortex()
    times = [
        quad(lambda x, s=s: ((x * x - 1) ** 2 + 8 * (1 - s)) ** -0.5, -2, 2)[0] for s in SHARES
    ]
    check(solution, [(volume - 4 * np.pi / 3) / (2 * np.pi), *times], [0.1, 0.05, 0.05, 0.15])
    if COMM.size > 1:
        alone = five(vars(hills_vortex(MPI.COMM_SELF)[0].boundaries["right"]))
        assert five(vars(solution.boundaries["right"])) == pytest.approx(alone, rel=1e-4)
    if grid := solution.to_pyvista():
        distance = np.linalg.norm(grid.points, axis=1)
        assert (grid["age"][distance < 0.8] == grid["age"].max()).all()
        assert grid["age"][distance > 1.2].max() < grid["age"].max() / 5


@pytest.mark.parametrize("density", [None, slow(60)])
def test_the_eddy_in_a_cavity_is_not_in_the_mean(density, folder):
    script = """SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.12;
    Rectangle(1) = {0, 0, 0, 4, 1}; Rectangle(2) = {1.5, -1, 0, 1, 2};
    BooleanUnion{ Surface{1}; Delete; }{ Surface{2}; Delete; }\n"""
    mesh = kf.read_mesh(write(folder / "a.geo", script)).mesh
    names = {"left": lambda x: np.isclose(x[0], 0), "right": lambda x: np.isclose(x[0], 4)}
    ends = {"left": kf.FlowRate(1), "right": kf.Pressure(0), "default": kf.NoSlip()}
    options = {"density": density, "inertia": bool(density)}
    solution = solved(kf.Stokes(kf.Domain(mesh, names), NEWTONIAN, boundaries=ends, **options))
    x, y = np.meshgrid(np.linspace(1.51, 2.49, 50), np.linspace(-1, 0.2, 241), indexing="ij")
    u = solution.sample(np.column_stack([x.ravel(), y.ravel()])).velocity[:, 0].reshape(x.shape)
    below = cumulative_trapezoid(u, y, initial=0) < 0  # the flow under a point, in the eddy
    eddy = (1 + np.where(below, y, -1).max(axis=1)).mean()
    assert 0.7 < eddy < 1
    check(solution, [5 - eddy], 0.03)


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("ends", "options", "message"),
    [
        (ENDS, {"damage": DAMAGE | {"factr": 1}}, "Did you mean 'factor'"),
        (ENDS, {"damage": {"factor": 1}}, "needs factor, stress_exponent, time_exponent"),
        (ENDS, {"damage": DAMAGE | {"factor": -1}}, "factor must be a positive number"),
        (ENDS, {"damage": DAMAGE | {"time_exponent": 2.4}}, "must be below 2"),
        (ENDS, {"residence_time": "yes"}, "must be true or false"),
        ({}, {"residence_time": True}, "this flow is closed"),
        ({"right": kf.Periodic("left")}, {"damage": DAMAGE}, "periodic flow has no beginning"),
    ],
)
def test_what_cannot_be_answered_is_refused_before_the_solve(ends, options, message):
    with pytest.raises(kf.InputError, match=message):
        kf.solve(channel(box([3, 3]), ends=ends), monitor=pytest.fail, **options)


@pytest.mark.ranks(2)
def test_a_cavity_under_a_lid_has_no_passage():
    lid = kf.Velocity(lambda x: [x[0] * (1 - x[0]), 0 * x[0]])
    with pytest.warns(UserWarning, match="no fluid passes"):
        solution = solved(channel(box([4, 4]), wall=lid, ends={}))
    assert not any(each.residence_time for each in solution.boundaries.values())


@pytest.mark.ranks(2)
def test_a_case_file_asks_for_them(folder, capfd):
    report = "[report]\nresidence_time = true\n"
    law = "damage = { factor = '1/2', stress_exponent = 1e-9, time_exponent = 1 }\n"
    assert run(make(folder, CASE + report + law)) == 0
    found = summary(folder)
    outlet, bars = found["boundaries"]["outlet"], found["errors"]["boundaries"]["outlet"]
    assert outlet["residence_time"]["mean"] == pytest.approx(1.75 * np.pi / 0.5, rel=1e-4)
    assert abs(outlet["damage"] - 1.75 * np.pi) <= bars["damage"] < 0.1 * outlet["damage"]
    assert bars.keys() == outlet.keys()
    assert list(bars["residence_time"]) == ["mean", "p10", "median", "p90"]
    assert "damage" not in found["boundaries"]["inlet"]
    assert COMM.rank or "mean residence time" in capfd.readouterr().out
    assert run(make(folder, CASE + report.replace("time", "tim"))) == 2
    assert COMM.rank or "Did you mean 'residence_time'" in capfd.readouterr().err


def test_a_sweep_without_the_estimate_has_their_columns(folder):
    more = "estimate_mesh_error = false\n[report]\nresidence_time = true\n"
    more += '[sweep]\n"boundary.inlet.value" = [1, 2]'
    assert run(make(folder, CASE + more)) == 0
    rows = list(csv.DictReader((folder / "out/sweep.csv").read_text().splitlines()))
    key = "boundaries.outlet.residence_time.mean"
    assert [float(row[key]) for row in rows] == pytest.approx(np.pi * np.array([1.75, 0.875]), 1e-4)
    assert not rows[0][f"{key}_error"]
