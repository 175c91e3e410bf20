"""Every kind of sensitivity, against the differences of whole solves."""

import dolfinx
import numpy as np
import pytest
import ufl
from differences import assert_like_differences, compared, solved, tapered
from flows import COMM, box

import kacanov_fluids as kf

pytestmark = pytest.mark.ranks(2, slow=True)
STRIPS = {"along": [0, 1], "count": 5}
MAIN = ["pressure_drop", "throughput", "dissipation"]
SIDES = ["left", "right", "bottom", "top"]


def of(name, *keys):
    return [f"boundaries.{name}.{key}" for key in keys]


def carreau(v, prefix="fluid."):
    return kf.rheology.carreau(
        3,
        *(v.get(prefix + k, d) for k, d in [("eta_inf", 0.1), ("relaxation_time", 2), ("n", 0.5)]),
    )


def test_a_channel_with_a_given_flow():
    def make(v):
        ends = {"left": kf.FlowRate(v["boundary.left.value"]), "default": kf.NoSlip()}
        ends["right"] = kf.Pressure(v["boundary.right.value"], strips=STRIPS)
        return kf.Stokes(
            tapered([12, 8], v),
            carreau(v),
            boundaries=ends,
            force=[0.5, v["force.body.1"]],
            degree=3,
        )

    numbers = {
        "fluid.n": 0.5,
        "boundary.left.value": 2,
        "boundary.right.value": 0,
        "force.body.1": -3,
    }
    figures = ["pressure_drop", "dissipation", *of("right", "imbalance", "strip_flow_rates.1")]
    figures += of("top", "force.0", "force.1", "torque.0", "mean_pressure", "mean_shear_stress")
    figures += ["probes.a.pressure", "probes.a.velocity.0"]
    assert_like_differences(make, numbers, figures, SIDES, {"a": [0.83, 0.31]})


@pytest.mark.slow
def test_a_paste_that_slips_in_a_cone_against_a_resistance():
    def make(v):
        keys = "friction", "exponent", "threshold"
        ends = {"top": kf.Slip(**{key: v[f"boundary.top.{key}"] for key in keys})}
        ends["bottom"], ends["right"] = kf.Axis(), kf.Traction([0, 0], strips=STRIPS)
        ends["left"] = kf.Pressure(
            v["boundary.left.value"], resistance=v["boundary.left.resistance"]
        )
        law = kf.rheology.herschel_bulkley(
            v["fluid.yield_stress"], v["fluid.consistency"], 0.6, 0.01
        )
        return kf.Stokes(tapered([16, 10], v), law, boundaries=ends, axisymmetric=True, degree=3)

    numbers = {"fluid.yield_stress": 0.5, "fluid.consistency": 1, "boundary.left.value": 30}
    numbers |= {"boundary.left.resistance": 2, "boundary.top.friction": 3}
    numbers |= {"boundary.top.exponent": 0.7, "boundary.top.threshold": 0.3}
    figures = (
        MAIN + of("right", "flow_rate", "imbalance") + of("top", "force.0", "mean_shear_stress")
    )
    assert_like_differences(make, numbers, figures, ["left", "right", "top"])


@pytest.mark.slow
def test_given_velocities_and_tractions():
    def make(v):
        ends = {
            "left": kf.Velocity(lambda x: [4 * x[1] * (1 - x[1]) + x[1], 0]),
            "bottom": kf.NoSlip(),
        }
        ends["top"] = kf.Velocity([v["boundary.top.value.0"], v["boundary.top.value.1"]])
        ends["right"] = kf.Traction([v["boundary.right.value.0"], v["boundary.right.value.1"]])
        return kf.Stokes(tapered([16, 12], v, slope=0), carreau(v), boundaries=ends, degree=3)

    numbers = {"boundary.top.value.0": 1, "boundary.top.value.1": 0, "fluid.eta_inf": 0.1}
    numbers |= {"boundary.right.value.0": -1, "boundary.right.value.1": 0.2}
    assert_like_differences(
        make, numbers, MAIN + of("bottom", "force.0", "mean_pressure"), ["left", "right"]
    )


@pytest.mark.slow
def test_walls_that_move_past_a_given_profile_and_a_formula_in_ufl():
    def make(v):
        domain = tapered([16, 12], v)
        x, y = ufl.SpatialCoordinate(domain.mesh)
        ends = {"left": kf.Velocity(lambda x: [x[1] * (1 - x[1]), 0]), "default": kf.NoSlip()}
        ends["right"] = kf.Pressure(0)
        law = kf.rheology.carreau(1 + x * y, 0, 3, 0.5)
        return kf.Stokes(domain, law, boundaries=ends, force=[y * y, x], degree=3)

    assert_like_differences(make, {}, MAIN, SIDES)


@pytest.mark.slow
def test_an_enclosed_swirl_of_two_fluids():
    def make(v):
        domain = tapered([12, 12], v, length=1, slope=0, floor=1)
        regions = {"oil": lambda x: x[0] <= 0.51}
        sides = {"bottom": lambda x: x[1] < 1.002, "top": lambda x: x[1] > 1.998}
        domain = kf.Domain(domain.mesh, sides | {"left": lambda x: x[0] < 1e-3}, regions=regions)
        oil = kf.rheology.newtonian(2).shifted(
            "exponential",
            coefficient=v["region.oil.fluid.shift.coefficient"],
            reference=300,
            temperature=v["region.oil.fluid.temperature"],
        )
        ends = {"bottom": kf.Rotating(v["boundary.bottom.angular_velocity"]), "top": kf.NoSlip()}
        ends["default"] = kf.Slip(v["boundary.default.friction"])
        laws, force = {"oil": oil, "default": carreau(v)}, {"oil": [0, v["region.oil.body.1"]]}
        return kf.Stokes(domain, laws, boundaries=ends, force=force, axisymmetric=True, degree=3)

    numbers = {"region.oil.fluid.shift.coefficient": 0.02, "region.oil.fluid.temperature": 320}
    numbers |= {"boundary.bottom.angular_velocity": 2, "boundary.default.friction": 0.5}
    numbers |= {"region.oil.body.1": 5, "fluid.relaxation_time": 2}
    figures = [
        "dissipation",
        *of("bottom", "torque.0", "mean_shear_stress"),
        *of("left", "mean_pressure"),
    ]
    assert_like_differences(make, numbers, figures, ["bottom", "top"])


@pytest.mark.slow
@pytest.mark.parametrize("inlet", [kf.FlowRate, lambda value: kf.Pressure(40 * value)])
def test_inertia(inlet):
    def make(v):
        ends = {"left": inlet(1), "right": kf.Pressure(0, strips=STRIPS), "default": kf.NoSlip()}
        options = {"boundaries": ends, "density": v["fluid.density"], "inertia": True}
        return kf.Stokes(tapered([20, 12], v), carreau(v), **options, degree=3)

    figures = MAIN + of("right", "imbalance") + of("top", "force.0") + of("left", "force.0")
    assert_like_differences(make, {"fluid.density": 15, "fluid.n": 0.5}, figures, ["left", "top"])


@pytest.mark.slow
@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
def test_a_slot_with_mirrors(cell):
    def make(v):
        ends = {
            "left": kf.FlowRate(1),
            "bottom": kf.Slip(),
            "back": kf.Slip(),
            "default": kf.NoSlip(),
        }
        ends["right"] = kf.Pressure(0, strips={"along": [0, 0, 1], "count": 4})
        return kf.Stokes(tapered([4, 3, 3], v, cell=cell), carreau(v), boundaries=ends, degree=3)

    figures = ["pressure_drop", *of("right", "imbalance"), *of("front", "force.0")]
    assert_like_differences(make, {"fluid.n": 0.5}, figures, ["right", "bottom", "top", "front"])


@pytest.mark.slow
def test_a_periodic_channel_with_a_wavy_floor():
    def make(v):
        def move(x):
            slope = 0.2 * np.pi * np.sin(2 * np.pi * x[0])
            floor = 0.2 * np.cos(2 * np.pi * x[0]) - v.get("offset.bottom", 0) * np.hypot(1, slope)
            return np.array([2 * x[0], floor + x[1] * (1 + v.get("offset.top", 0) - floor)])

        ends = {"left": kf.Periodic("right"), "top": kf.Traction([0, 0])}
        ends["bottom"] = kf.Slip(v["boundary.bottom.friction"])
        weight = [v["force.body.0"], -2]
        return kf.Stokes(box([48, 8], move=move), carreau(v), boundaries=ends, force=weight)

    numbers = {"boundary.bottom.friction": 4, "force.body.0": 1}
    figures = ["dissipation", *of("right", "flow_rate"), *of("bottom", "force.0")]
    assert_like_differences(make, numbers, figures, ["bottom", "top"])


@pytest.mark.slow
def test_a_seam_on_a_flat_wall_stays_as_an_end_moves():
    def make(v):
        def move(x):
            ends = [-v.get("offset.left", 0), 1, 2 + v.get("offset.right", 0)]
            return np.array([np.interp(x[0], [0, 0.5, 1], ends), x[1]])

        parts = {"left": lambda x: x[0] < 0.01, "right": lambda x: x[0] > 1.99}
        parts["coated"] = lambda x: (x[1] < 1e-9) & (x[0] < 1.001)
        ends = {"left": kf.FlowRate(1), "right": kf.Pressure(0), "coated": kf.Slip(2)}
        domain = kf.Domain(box([32, 16], move=move).mesh, parts)
        return kf.Stokes(domain, carreau(v), boundaries=ends | {"default": kf.NoSlip()})

    assert_like_differences(make, {}, ["dissipation"], ["left", "right"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [{"method": "kacanov"}, {"linear_solver": "multigrid"}, {"linear_solver": "petsc"}],
    ids=str,
)
def test_each_solver_gives_them(options):
    def make(v):
        ends = {"left": kf.Pressure(30), "right": kf.Pressure(0), "default": kf.NoSlip()}
        return kf.Stokes(tapered([16, 10], v), carreau(v), boundaries=ends)

    figures = ["throughput", *of("top", "force.1")]
    assert_like_differences(make, {"fluid.n": 0.5}, figures, ["top"], tol=1e-5, **options)


@pytest.mark.slow
def test_a_coarse_mesh_with_a_sharp_edge_gives_what_fine_ones_tend_to():
    """The differences on the coarse mesh itself are 2% off."""

    def contraction(n, v):
        mesh = dolfinx.mesh.create_unit_square(COMM, 2 * n, n)
        kept = dolfinx.mesh.locate_entities(mesh, 2, lambda x: (x[0] < 0.501) | (x[1] < 0.501))
        at = {"inlet": (0, 0), "outlet": (0, 1), "mirror": (1, 0), "step": (0, 0.5)}
        sides = {name: lambda x, k=k, c=c: np.isclose(x[k], c) for name, (k, c) in at.items()}
        domain = kf.Domain(dolfinx.mesh.create_submesh(mesh, 2, kept)[0], sides)
        x = domain.mesh.geometry.x
        x[:, 0] = np.interp(x[:, 0], [0, 0.5, 1], [0, 1 + v.get("offset.step", 0), 1.5])
        x[:, 1] = np.interp(x[:, 1], [0, 0.5, 1], [0, 0.3, 1])
        ends = {"inlet": kf.FlowRate(1), "outlet": kf.Pressure(0), "mirror": kf.Slip()}
        law = kf.rheology.carreau(1, 0, 3, 0.5)
        return kf.Stokes(domain, law, boundaries=ends | {"default": kf.NoSlip()})

    (fine,) = compared(lambda v: contraction(40, v), {}, ["pressure_drop"], ["step"])
    coarse = solved(contraction(8, {}), sensitivities=["pressure_drop"])
    assert coarse.sensitivities["pressure_drop"]["offset.step"] == pytest.approx(fine[3], rel=0.005)
