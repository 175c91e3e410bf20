"""Sliding walls, periodic faces, and the rigid motions that they may leave free."""

import numpy as np
import pytest
import ufl
from flows import ROOT, box, check_bound, integral, nodal_error, power_law, python, write

import kacanov_fluids as kf
from kacanov_fluids import rheology

SOLVERS = pytest.mark.parametrize("linear_solver", ["direct", "multigrid"])


def round_domain(folder, shape, size, order):
    text = f'SetFactory("OpenCASCADE"); Mesh.ElementOrder = {order}; Mesh.MeshSizeMax = {size};'
    if shape == "half":
        text += "Disk(1) = {0, 0, 0, 1}; Rectangle(2) = {-2, 0, 0, 4, 2};"
        text += "BooleanIntersection{ Surface{1}; Delete; }{ Surface{2}; Delete; }"
    else:
        text += "Disk(1) = {0, 0, 0, 1};" if shape == "disc" else "Sphere(1) = {0, 0, 0, 1};"
    return kf.read_mesh(write(folder / f"{shape}{size}.geo", text))


def rolling(shape, x):
    """Flows along the unit circle or sphere, and the friction that balances their shear there."""
    r2 = ufl.dot(x, x)
    if shape == "disc":  # with u_θ = 2r - r³, the wall's shear stress is -2η
        return (2 - r2) * ufl.as_vector([-x[1], x[0]]), 2
    # Hill's vortex with its first two terms mixed so that the wall bears no shear.
    axis = ufl.as_vector([1, 0, 0][: len(x)])
    f, slope = (1 - r2) * (1 - 3 / 7 * r2), -10 / 7 + 6 / 7 * r2
    return (f + r2 * slope) * axis - slope * x[0] * x, 0


@pytest.mark.parametrize(
    ("shape", "order", "size", "rate"),
    [
        pytest.param("disc", 1, 0.2, 1.4, marks=pytest.mark.ranks(2)),
        pytest.param("disc", 2, 0.2, 2.5, marks=pytest.mark.ranks(3, slow=True)),
        pytest.param("half", 1, 0.2, 1.4, marks=pytest.mark.slow),
        ("half", 2, 0.2, 2.5),
        pytest.param("ball", 1, 0.4, 1.2, marks=pytest.mark.slow),
        pytest.param("ball", 2, 0.5, 2.3, marks=pytest.mark.ranks(2)),
    ],
)
def test_curved_slip_converges_and_no_mass_crosses(folder, shape, order, size, rate):
    errors, cells, crossings = [], [], []
    for h in (size, size / 2):
        mesh = (domain := round_domain(folder, shape, h, order)).mesh
        x, half = ufl.SpatialCoordinate(mesh), shape == "half"
        u, friction = rolling(shape, x)
        # The Laplacian of Hill's vortex, written out, holds for the body of revolution too.
        hill = (-100 / 7 + 24 * ufl.dot(x, x)) * ufl.as_vector([1, 0, 0][: len(x)]) - 12 * x[0] * x
        force = -ufl.div(ufl.grad(u)) if shape == "disc" else -hill
        problem = kf.Stokes(
            domain,
            rheology.newtonian(1),
            force=force,
            boundaries={"default": kf.Slip(friction)},
            axisymmetric=half,
        )
        velocity, weight = (
            kf.solve(problem, tol=1e-7, estimate_mesh_error=False).velocity,
            x[1] if half else 1,
        )
        errors.append(integral(weight * ufl.dot(velocity - u, velocity - u), mesh, degree=6) ** 0.5)
        cells.append(mesh.topology.index_map(len(x)).size_global)
        crossing = integral(weight * ufl.dot(velocity, ufl.FacetNormal(mesh)), mesh, ufl.ds, 6)
        crossings.append(abs(crossing))
    if (shape, order) == ("ball", 2):  # the vertices have no normal that conserves mass
        assert crossings[1] < 1e-4 * integral(ufl.sqrt(ufl.dot(u, u)), mesh, ufl.ds, 6)
    else:
        assert max(crossings) < 1e-12
    assert len(x) * np.log(errors[0] / errors[1]) / np.log(cells[1] / cells[0]) > rate
    assert errors[1] < 0.03


@pytest.mark.ranks(3, quick="2-direct|3-multigrid")
@SOLVERS
@pytest.mark.parametrize("dim", [2, 3])
def test_edges_and_corners_keep_all_their_constraints(dim, linear_solver):
    """In a tilted box with free slip, a cell of Taylor and Green's vortex fits."""
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(dim, dim)))[0]

    def exact(x):
        a, b = np.pi * (turn.T @ x[:dim])[:2]
        return turn[:, :2] @ [np.sin(a) * np.cos(b), -np.cos(a) * np.sin(b)]

    domain = box([8, 8, 2][:dim], [1, 1, 0.25][:dim], move=lambda x: turn @ x)
    problem = kf.Stokes(
        domain,
        rheology.newtonian(1),
        force=lambda x: 2 * np.pi**2 * exact(x),
        boundaries={"default": kf.Slip()},
    )
    velocity = kf.solve(problem, linear_solver=linear_solver).velocity
    assert nodal_error(velocity, exact) < 0.01
    assert (
        integral(ufl.dot(velocity, ufl.FacetNormal(domain.mesh)) ** 2, domain.mesh, ufl.ds, 4)
        < 1e-25
    )


def test_what_a_given_inflow_brings_leaves_through_the_outlet():
    """At the inlet's corner the given velocity points through the sliding wall."""
    domain = box([4, 4], move=lambda x: x * [1 + 0 * x[0], 1 - x[0] / 2])
    conditions = {"left": kf.Velocity([1, 0]), "right": kf.Pressure(0), "default": kf.Slip()}
    solution = kf.solve(kf.Stokes(domain, rheology.newtonian(1), boundaries=conditions))
    assert solution.boundaries["right"].flow_rate == pytest.approx(1)


def test_no_mass_crosses_a_wall_of_uneven_facets():
    def move(x):
        return np.array([x[0] ** 2, x[1] + 0.1 * (1 - x[1]) * np.sin(5 * x[0] ** 2)])

    domain, free = box([8, 4], move=move), {"default": kf.Slip()}
    problem = kf.Stokes(domain, power_law(2), force=lambda x: [50 * x[1], 0], boundaries=free)
    crossing = ufl.dot(kf.solve(problem).velocity, ufl.FacetNormal(domain.mesh))
    assert abs(integral(crossing, domain.mesh, ufl.ds, 4)) < 1e-13


def film(dim, friction, cells=(3, 3, 16), force=1):
    """A film on an incline, periodic in all directions along it."""
    conditions = {"left": kf.Periodic("right")} | (
        {"top": kf.Periodic("bottom")} if dim == 3 else {}
    )
    bed, surface = ("bottom", "top") if dim == 2 else ("back", "front")
    conditions |= {bed: kf.Slip(friction), surface: kf.Traction()}
    gravity = [force, -100] if dim == 2 else [0.6 * force, 0.8 * force, -100]
    return kf.Stokes(box(cells[-dim:]), rheology.glen(0.5, 3), force=gravity, boundaries=conditions)


@pytest.mark.ranks(3, quick="2-direct|3-multigrid")
@pytest.mark.ranks(2, 8, slow=True)
@SOLVERS
@pytest.mark.parametrize("dim", [2, 3])
def test_sliding_periodic_film(dim, linear_solver):
    solution = kf.solve(
        film(dim, friction=4), linear_solver=linear_solver, estimate_mesh_error=dim == 2
    )
    along = np.array([[1], [0]] if dim == 2 else [[0.6], [0.8], [0]])
    assert nodal_error(solution.velocity, lambda x: along * (2 - (1 - x[dim - 1]) ** 4) / 4) < 1e-3
    assert nodal_error(solution.pressure, lambda x: [100 * (1 - x[dim - 1])]) < 0.05
    bed = solution.boundaries["bottom" if dim == 2 else "back"]
    assert (bed.mean_shear_stress, bed.force[0]) == pytest.approx((1, along[0, 0]), rel=1e-4)
    assert solution.boundaries["right"].flow_rate == pytest.approx(0.45 * along[0, 0], rel=1e-3)
    assert solution.boundaries["left"].flow_rate == pytest.approx(
        -solution.boundaries["right"].flow_rate
    )


def test_a_period_of_one_cell():
    for linear_solver in ("direct", "multigrid"):
        assert kf.solve(
            film(2, 4, (1, 16)), linear_solver=linear_solver
        ).max_speed == pytest.approx(0.5, rel=1e-3)


@pytest.mark.ranks(3, quick="accelerated-multigrid")
@SOLVERS
@pytest.mark.parametrize("method", ["accelerated", "kacanov"])
def test_bound_holds_with_curved_slip_friction_and_periodicity(method, linear_solver):
    domain = box(
        [16, 5], [4, 1], move=lambda x: x + [[0], [0.2]] * (1 - x[1]) * np.sin(np.pi * x[0] / 2)
    )
    friction = kf.Slip(lambda x: 1 + np.cos(np.pi * x[0] / 2))
    conditions = {"left": kf.Periodic("right"), "bottom": friction, "top": kf.Traction()}
    problem = kf.Stokes(domain, rheology.glen(0.5, 3), force=[1, -10], boundaries=conditions)
    assert np.median(check_bound(problem, method, linear_solver)) < 6


def test_bound_counts_friction():
    """Sliding takes nearly all the energy here, so the first step errs mostly in its friction."""
    assert check_bound(film(2, 0.01, force=0.3), "accelerated", "direct")


@pytest.mark.ranks(3)
@SOLVERS
def test_free_translation_is_removed_if_the_load_allows(linear_solver):
    conditions = {"left": kf.Periodic("right"), "default": kf.Slip()}
    problem = kf.Stokes(
        box([3, 16]),
        rheology.newtonian(1),
        force=lambda x: [np.pi**2 * np.cos(np.pi * x[1]), 0],
        boundaries=conditions,
    )
    assert (
        nodal_error(
            kf.solve(problem, linear_solver=linear_solver).velocity,
            lambda x: [np.cos(np.pi * x[1]), 0],
        )
        < 1e-3
    )


@pytest.mark.ranks(2)
@SOLVERS
def test_wholly_periodic_flow(linear_solver):
    conditions = {"left": kf.Periodic("right"), "top": kf.Periodic("bottom")}

    def exact(x):
        return np.sin(2 * np.pi * x[1::-1])

    problem = kf.Stokes(
        box([16, 16]),
        rheology.newtonian(1),
        force=lambda x: 4 * np.pi**2 * exact(x),
        boundaries=conditions,
    )
    assert nodal_error(kf.solve(problem, linear_solver=linear_solver).velocity, exact) < 2e-3


@pytest.mark.ranks(3, quick="1-direct|2-multigrid")
@SOLVERS
@pytest.mark.parametrize("order", [1, 2])
def test_free_rotation_of_a_disc_is_removed_or_refused(folder, order, linear_solver):
    domain, free = round_domain(folder, "disc", 0.25, order), {"default": kf.Slip()}
    problem = kf.Stokes(domain, power_law(1.5), force=lambda x: [3 * x[1] ** 2, 0], boundaries=free)
    velocity, x = (
        kf.solve(problem, linear_solver=linear_solver).velocity,
        ufl.SpatialCoordinate(domain.mesh),
    )
    spin = x[0] * velocity[1] - x[1] * velocity[0]
    assert abs(integral(spin, domain.mesh)) < 1e-3 * integral(abs(spin), domain.mesh)
    with pytest.raises(kf.InputError, match=r"rotate about \("):
        kf.Stokes(domain, power_law(), force=lambda x: [-x[1], x[0]], boundaries=free)


@pytest.mark.ranks(3)
@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: film(2, 0), r"translate along \(1, 0\)"),
        (lambda: film(3, 0), r"translate along \(0.6, 0.8, 0\)"),
        (
            lambda: kf.Stokes(
                box([2, 2]),
                power_law(),
                boundaries={"left": kf.Pressure(1), "right": kf.Pressure(0), "default": kf.Slip()},
            ),
            r"translate along \(1, 0\)",
        ),
        (
            lambda: kf.DuctFlow(
                box([2, 2]), power_law(), pressure_gradient=1, boundaries={"default": kf.Slip()}
            ),
            "slide along the duct",
        ),
        (
            lambda: kf.Stokes(
                box([3, 3], move=lambda x: x ** [1 + 0 * x[0], 1 + x[0]]),
                power_law(),
                boundaries={"left": kf.Periodic("right"), "default": kf.NoSlip()},
            ),
            r"do not match.*Periodic Curve.*Translate\{1, ",
        ),
        (
            lambda: kf.Stokes(
                box([2, 2]),
                power_law(),
                boundaries={"left": kf.Periodic("right"), "right": kf.NoSlip()},
            ),
            "no condition of its own",
        ),
    ],
)
def test_what_has_no_answer_is_refused_by_name(make, words):
    with pytest.raises(kf.InputError, match=words):
        make()


@pytest.mark.slow
def test_cheap_benchmarks_meet_their_published_figures(tmp_path):
    cases = ["cylinder", "sphere", "couette_friction", "ismip_hom_b20"]
    done = python(
        ROOT / "demos/verification/verify.py", *cases, "--no-pictures", "--output", tmp_path
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert len(done.stdout.splitlines()) == 6


def test_ice_gives_the_same_in_years_and_in_seconds(folder):
    geometry = ROOT / "demos/verification/ismip_hom_b.geo"
    text = f'length = 80000; columns = 60; layers = 6; Include "{geometry}";'
    domain, year = kf.read_mesh(write(folder / "b.geo", text)), 31556926
    conditions = {
        "bed": kf.NoSlip(),
        "surface": kf.Traction(),
        "upstream": kf.Periodic("downstream"),
    }
    years, seconds = (
        kf.solve(
            kf.Stokes(
                domain,
                rheology.glen(1e-16 / unit, 3),
                force=[0, -910 * 9.81],
                boundaries=conditions,
            )
        )
        for unit in (1, year)
    )
    assert years.max_speed == pytest.approx(94.78, rel=5e-3)
    assert seconds.max_speed * year == pytest.approx(years.max_speed, rel=1e-6)
    assert len(seconds.history) == len(years.history)
