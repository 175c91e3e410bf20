"""Programs are written against these names. They may grow, but never change or go."""

import dataclasses
import inspect
import operator
import re

import pytest
from flows import power_law, stirred

import kacanov_fluids as kf
from kacanov_fluids import demo
from kacanov_fluids.cli import commands, schema

SIGNATURES = (
    """
Axis()
Carreau(mu_0, mu_inf, lam, r)
Diffusion(mesh, law, *, source=None, flux=None, degree=1)
Domain(mesh, boundaries=None, *, regions=None, facet_tags=None, cell_tags=None)
DuctFlow(section, law, *, pressure_gradient, boundaries=None, degree=2)
FlowRate(value, *, strips=None)
Heat(*, conductivity=None, heat_capacity=None, viscous_heating=True)
Law(mu)
Law.mu(self, t)
Law.mu_prime(self, t)
Law.phi(self, t)
Law.shifted(self, shift, *, vertical=False, temperature=None, **parameters)
NoSlip()
Periodic(partner)
Pressure(value, *, resistance=0, strips=None)
RelaxedPowerLaw(r, eps_minus, eps_plus)
Rotating(angular_velocity, *, centre=None)
Slip(friction=0, *, exponent=1, threshold=0, max_stress=None, velocity=0)
SmoothedPowerLaw(r, eps_minus, eps_plus, delta)
Solution.probe(self, point)
Solution.sample(self, points, *, nan_outside=False)
Solution.save(self, folder, *, pictures=True)
Stokes(mesh, law, *, force=None, boundaries=None, axisymmetric=False, degree=None,
    quadrature_degree=None, density=None, measured=None, heat_capacity=None, inertia=False,
    heat=None)
Traction(value=0, *, strips=None)
Velocity(value, *, strips=None)
fit_law(shear_rate, viscosity, temperature=None, *, law=None, shift=None)
iterate(problem, *, method='accelerated', linear_solver='auto', initial=None, petsc_options=None,
    monitor=None, reference=None)
l_shape(n, *, grading=1.0, comm=<world>)
read_flow_curve(path, *, step=None, columns=None, apparent=None, cox_merz=False, temperatures=False)
read_mesh(path, *, scale=1.0, regions=None, refine=0, size=None, order=None, coarse=False,
    facets=None, boundaries=None, comm=<world>)
rheology.bingham(yield_stress, viscosity, min_shear_rate=None)
rheology.carreau(eta_0, eta_inf, relaxation_time, n)
rheology.carreau_yasuda(eta_0, eta_inf, relaxation_time, n, a)
rheology.casson(yield_stress, viscosity, min_shear_rate=None)
rheology.cross(eta_0, eta_inf, relaxation_time, m)
rheology.cross_wlf(n, tau_star, D1, D2, A1, A2, temperature=None)
rheology.glen(rate_factor, n, min_shear_rate=None)
rheology.herschel_bulkley(yield_stress, consistency, n, min_shear_rate=None)
rheology.newtonian(viscosity)
rheology.papanastasiou(yield_stress, consistency, n, m, min_shear_rate=None)
rheology.power_law(consistency, n, min_shear_rate=None)
rheology.table(shear_rate=None, viscosity=None, *, data=None, step=None)
solve(problem, *, method='accelerated', tol=1e-05, max_steps=500, linear_solver='auto',
    initial=None, petsc_options=None, monitor=None, checkpoint=None, checkpoint_seconds=300.0,
    resume=False, accuracy=None, max_unknowns=None, estimate_mesh_error=True, sensitivities=(),
    probes=None, residence_time=False, damage=None)
""".replace("\n    ", " ")
    .strip()
    .splitlines()
)
ROW = "n energy energy_error_bound q_A q_S q_H linear_iterations seconds dissipation"
ROW += " relative_error_bound coupling_error"
THERMAL = {"temperature", "heat_transfer", "heat_flux"}  # keywords of every condition
OUTPUT_FLAGS = "--help --output --resume --checkpoint-seconds --no-pictures"


@pytest.mark.parametrize("pinned", SIGNATURES, ids=lambda line: line.split("(")[0])
def test_signature(pinned):
    name = pinned.split("(")[0]
    parameters = inspect.signature(operator.attrgetter(name)(kf)).parameters.values()
    if operator.attrgetter(name)(kf) in schema.CONDITIONS.values():
        assert all(str(p.default) == "None" for p in parameters if p.name in THERMAL)
        assert {p.name for p in parameters if p.kind is p.KEYWORD_ONLY} >= THERMAL
        parameters = [p for p in parameters if p.name not in THERMAL]
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    assert re.sub(r"<mpi4py.*?>", "<world>", f"{name}{bare}") == pinned


def test_names():
    pinned = {re.split(r"[.(]", line)[0] for line in SIGNATURES}
    assert set(kf.__all__) == pinned | {"InputError", "NotConverged", "Step", "__version__"}
    assert all(f"rheology.{name}(" in "".join(SIGNATURES) for name in kf.rheology.__all__)
    assert issubclass(kf.InputError, ValueError)


def public(thing):
    return {name for name in dir(thing) if not name.startswith("_")}


def test_attributes():
    solution = kf.solve(problem := stirred(power_law(), n=2))
    expected = [
        (problem, "domain mesh law unknowns"),
        (problem.domain, "mesh boundaries regions"),
        (problem.law, "mu mu_prime phi m_mu M_mu parameters shifted"),
        (
            solution,
            "velocity pressure converged history resumed_at_step method linear_solver problem"
            " law energy energy_error_bound dissipation max_speed flow_rate unyielded_fraction"
            " boundaries probe sample save to_pyvista warnings forms throughput pressure_drop"
            " mesh_error levels errors reynolds_number inertia_ratio outside_measured_range"
            " adiabatic_rise coupling_error temperature max_temperature min_temperature"
            " sensitivities",
        ),
        (
            solution.boundaries["top"],
            "area flow_rate mean_pressure force torque mean_shear_stress max_shear_stress"
            " low_shear_rate strip_flow_rates imbalance mean_temperature heat_flow"
            " residence_time damage",
        ),
        (solution.probe([0.5, 0.5]), "velocity pressure temperature shear_rate viscosity"),
        (solution.sample([[0.5, 0.5]]), "velocity pressure temperature shear_rate viscosity"),
        (
            next(kf.iterate(problem)),
            ROW + " velocity pressure temperature linear_solver q_W energy_error q_E q_n forms",
        ),
    ]
    for thing, names in expected:
        assert public(thing) == set(names.split())
    assert list(dataclasses.asdict(solution.history[0])) == ROW.split()


def test_flags(capsys):
    def flags(parser, *command):
        with pytest.raises(SystemExit):
            parser.parse_args([*command, "--help"])
        return set(re.findall(r"--[\w-]+", capsys.readouterr().out))

    assert flags(commands.parser(), "run") == set(OUTPUT_FLAGS.split())
    assert all(flags(commands.parser(), name) == {"--help"} for name in ("init", "info"))
    assert flags(commands.parser(), "check") == {"--help", "--output"}
    of_fit = "--help --law --shift --step --columns --apparent --no-apparent --cox-merz --output"
    assert flags(commands.parser(), "fit") == set(of_fit.split())
    own = " --dim --n --law --r --eps-minus --eps-plus --delta --mu-0 --mu-inf --lam"
    own += " --method --tol --max-steps --linear-solver"
    assert flags(demo.parser()) == set((OUTPUT_FLAGS + own).split())


def test_case_keys():
    """The keys of a fluid and of a boundary are the arguments that are pinned above."""
    expected = [
        (
            schema.Case.model_fields,
            "format mesh fluid physics force boundary probes solver lines region report sweep",
        ),
        (schema.Mesh.model_fields, "file scale axisymmetric regions refine size order facets"),
        (schema.Region.model_fields, "fluid body"),
        (schema.Physics.model_fields, "inertia heat viscous_heating"),
        (schema.Force.model_fields, "body"),
        (
            schema.Solver.model_fields,
            "method tol max_steps linear_solver degree accuracy max_unknowns estimate_mesh_error",
        ),
        (
            schema.CONDITIONS,
            "no-slip velocity rotating flow-rate pressure traction slip axis periodic",
        ),
        (
            schema.LAWS,
            "bingham carreau carreau-yasuda casson cross cross-wlf glen herschel-bulkley newtonian"
            " papanastasiou power-law table",
        ),
    ]
    for table, keys in expected:
        assert list(table) == keys.split()
