"""Each lesson runs, and its result agrees with something that the solver does not know."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import matplotlib.pyplot as plt
import numpy as np
import pytest
from flows import ROOT
from scipy.integrate import cumulative_trapezoid, quad
from scipy.optimize import brentq

import kacanov_fluids as kf
from kacanov_fluids.cli.commands import main

LESSONS = ROOT / "demos/lessons"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield
    plt.close("all")


def lesson(name, picture=None):
    """Run the script, and return its variables."""
    names = runpy.run_path(str(LESSONS / f"{name}.py"))
    assert Path(picture or f"{name}.png").exists()
    return SimpleNamespace(**names)


def lubrication_drop(radii, x, flow_rate, eta_0, eta_inf, relaxation_time, n):
    """The pressure drop of a Carreau fluid in a tube, if the flow is developed in every section."""

    def stress(rate):
        thinning = (1 + (relaxation_time * rate) ** 2) ** ((n - 1) / 2)
        return rate * (eta_inf + (eta_0 - eta_inf) * thinning)

    def excess(rate, radius):  # Rabinowitsch's integral, by parts, with this rate at the wall
        inside = quad(lambda g: (stress(g) / stress(rate)) ** 3, 0, rate)[0]
        return np.pi * radius**3 / 3 * (rate - inside) - flow_rate

    gradients = [2 * stress(brentq(excess, 1e-3, 1e5, args=(r,))) / r for r in radii]
    return np.trapezoid(gradients, x)


def test_the_ten_lines_are_the_packages_iteration():
    run = lesson("ten_lines")
    assert run.energies == pytest.approx([step.energy for step in run.plain], rel=1e-9)
    assert run.plain[-1].q_E < run.plain[-1].q_S < run.plain[-1].q_A
    text = (LESSONS / "ten_lines.py").read_text()
    assert len(text.split(":iteration]\n")[1].splitlines()[:-1]) == 10


def test_eyrings_fluid_has_its_exact_profile():
    run = lesson("own_law")
    for drop, speed in run.profiles.items():
        k = run.lam * drop / run.eta_0
        exact = (np.cosh(k) - np.cosh(k * run.across[:, 1])) / (run.lam * k)
        assert speed == pytest.approx(exact, abs=1e-3 * exact.max())


@pytest.mark.slow
def test_the_dies_curve_follows_lubrication_theory_and_warm_starts_save_steps():
    run, x = lesson("die_curve"), np.linspace(0, 0.019, 39)
    radii = np.interp(x, [0.008, 0.013], [3e-3, 1.5e-3])
    drops = np.array([solution.pressure_drop for solution in run.solutions])
    theory = [lubrication_drop(radii, x, q, 2000, 0, 0.05, 0.4) for q in run.flow_rates[::4]]
    assert drops[::4] == pytest.approx(theory, rel=0.08)  # it leaves out the taper's stretching
    slopes = np.diff(np.log(drops)) / np.diff(np.log(run.flow_rates))
    assert slopes[[0, -1]] == pytest.approx([1, 0.4], abs=0.01)
    cold = kf.solve(run.problem, estimate_mesh_error=False)
    assert len(run.solution.history) < len(cold.history)


@pytest.mark.slow
def test_the_pumps_work_leaves_the_die_with_the_melt_or_through_its_walls():
    run = lesson("cooled_die")
    insulated, cooled = run.solutions.values()
    rises = [each.boundaries["outlet"].mean_temperature - 473.15 for each in (insulated, cooled)]
    assert rises[0] == pytest.approx(4e6 / (900 * 2300), rel=0.01)
    x = np.linspace(0, 0.019, 1901)
    wall = np.column_stack([x, np.interp(x, [0.008, 0.013], [3e-3, 1.5e-3])])
    length = np.append(0, np.cumsum(np.linalg.norm(np.diff(wall, axis=0), axis=1)))
    flux = 2000 * (cooled.sample(wall).temperature - 443.15)
    lost = np.trapezoid(2 * np.pi * wall[:, 1] * flux, length)
    assert cooled.boundaries["default"].heat_flow == pytest.approx(lost, rel=1e-3)
    assert lost == pytest.approx(cooled.throughput * (4e6 - 900 * 2300 * rises[1]), rel=0.02)
    assert cooled.throughput < run.isothermal.throughput < insulated.throughput


@pytest.mark.slow
def test_the_filament_melts_at_graetzs_rate():
    assert main(["run", str(LESSONS / "hot_end.toml"), "--no-pictures"]) == 0
    found = json.loads(Path("results/summary.json").read_text())
    assert found["warnings"] == []
    assert found["errors"]["pressure_drop"] < 0.02 * found["pressure_drop"]
    page = (ROOT / "docs/lessons/hot-end.md").read_text()
    quoted = float(page.split("Pressure drop")[1].split()[0])
    assert found["pressure_drop"] == pytest.approx(quoted, rel=0.02)
    centre = np.genfromtxt("results/centre.csv", delimiter=",", names=True)
    early, late = 483.15 - np.interp([0.010, 0.016], centre["x"], centre["temperature"])
    nusselt = np.log(early / late) / 0.006 * 1200 * 1900 * 4e-9 / (np.pi * 0.15)
    assert nusselt == pytest.approx(3.657, rel=0.1)  # a Newtonian fluid's, once it has developed


def test_the_paste_has_buckinghams_plug():
    assert main(["run", str(LESSONS / "paste.toml"), "--no-pictures"]) == 0
    radius, yield_stress, viscosity = 5e-3, 100, 10

    def flow_rate(plug):  # Buckingham and Reiner's, for a plug of this share of the radius
        newtonian = np.pi * radius**3 * yield_stress / plug / (4 * viscosity)
        return newtonian * (1 - 4 * plug / 3 + plug**4 / 3)

    plug = brentq(lambda share: flow_rate(share) - 7e-7, 0.01, 1)
    profile = np.genfromtxt("results/radius.csv", delimiter=",", names=True)
    outside = np.maximum(profile["y"] / radius - plug, 0)
    exact = yield_stress * radius / (2 * viscosity * plug) * ((1 - plug) ** 2 - outside**2)
    assert plug == pytest.approx(0.5, abs=0.01)
    assert profile["velocity_x"] == pytest.approx(exact, abs=0.02 * exact.max())
    assert 0.2 < json.loads(Path("results/summary.json").read_text())["unyielded_fraction"] < 0.4


@pytest.mark.slow
def test_the_bioprinters_cells_suffer_as_in_developed_flow_along_the_needle():
    assert main(["run", str(LESSONS / "bioprinter.toml"), "--no-pictures"]) == 0
    rows = np.genfromtxt("results/sweep.csv", delimiter=",", names=True)
    radius, length, rates = 2e-4, 8e-3, np.geomspace(1e-3, 1e5, 2000)
    stresses, r = 40 * rates * (1 + (0.2 * rates) ** 2) ** -0.325, np.linspace(0, radius, 4001)

    def developed(wall_stress):  # the flow, and the mean damage
        stress = wall_stress * r / radius
        speed = cumulative_trapezoid(np.interp(stress, stresses, rates)[::-1], r, initial=0)[::-1]
        flow, harm = np.trapezoid([r * speed, r * speed**0.4 * stress**2], r)
        return 2 * np.pi * flow, 1e-6 * length**0.6 * harm / flow

    assert len(rows) == 5
    for row in rows:
        stress = brentq(lambda s, row=row: developed(s)[0] - row["throughput"], 10, 3000)
        assert 0.9 < 2 * stress * length / radius / row["pressure_drop"] < 1  # the needle's share
        assert 1 < row["boundariestipdamage"] / developed(stress)[1] < 1.1  # the entrance adds some


@pytest.mark.slow
def test_the_vessel_follows_lubrication_theory():
    run = lesson("vessel", "vessel/flow.png")
    theory = lubrication_drop(
        1e-3 * run.radius[0], 1e-3 * run.s[0], 2e-9, 0.056, 0.00345, 3.313, 0.3568
    )
    assert run.solution.pressure_drop == pytest.approx(theory, rel=0.08)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Inertia is left out")
def test_the_stenosis_loses_what_openfoam_finds():
    """That is for the benchmark's stenosis, which is the same but for a parabola at its inlet."""
    solution = lesson("stenosis", "stenosis/flow.png").solution
    assert solution.pressure_drop == pytest.approx(444.7, rel=0.02)
    assert solution.boundaries["outlet"].mean_pressure == pytest.approx(4e9 * 3.07e-6, rel=1e-3)


@pytest.mark.slow
def test_the_cone_reads_the_viscosity_and_the_plates_its_mean_over_the_radius():
    run = lesson("rheometer")

    def viscosity(rate):
        return 2000 * (1 + (0.5 * rate) ** 2) ** -0.35

    means = [quad(lambda r, g=g: 4 * r**3 * viscosity(g * r), 0, 1)[0] for g in run.rim_rates]
    assert run.readings["plates"] == pytest.approx(means, rel=1e-4)
    assert run.readings["cone"] == pytest.approx(viscosity(run.rim_rates), rel=2e-3)


def test_the_glaciers_bed_bears_its_weight():
    run = lesson("glacier")
    bed = np.linspace([0, 0], [run.length, 0], 400, endpoint=False)
    for name, limit in (("Weertman", np.inf), ("Coulomb", 1.1e5)):
        stress = run.friction(bed.T) * np.cbrt(run.solutions[name].sample(bed).velocity[:, 0])
        stress /= np.cbrt(1 + (stress / limit) ** 3)
        assert stress.mean() == pytest.approx(run.weight[0] * run.thickness, rel=1e-3)


def test_the_dies_heat_is_the_pumps_work():
    run = lesson("own_quantity")
    assert run.heat == pytest.approx(run.solution.pressure_drop * 2e-7, rel=1e-4)
    x = run.cells.tabulate_dof_coordinates()[:, 0]
    assert run.mixing.x.array[x < 2e-3] == pytest.approx(0.5, abs=0.01)  # developed flow
    assert run.mixing.x.array.max() > 0.9  # on the taper's axis


@pytest.mark.slow
def test_the_die_is_balanced_and_its_slopes_are_those_between_its_new_meshes():
    run = lesson("balance")
    cuts, solutions = np.array(list(run.solutions)), list(run.solutions.values())
    imbalances = np.array([each.boundaries["lip"].imbalance for each in solutions])
    slopes = 1e-3 * np.array(
        [each.sensitivities[run.figure]["offset.manifold"] for each in solutions]
    )
    assert imbalances[-1] < imbalances[0] / 3
    assert (np.diff(cuts) > 0).all()
    # The trapezoidal rule, over a long first step.
    assert np.diff(imbalances)[0] == pytest.approx(cuts[1] * slopes[:2].mean(), rel=0.1)
    assert Path("first/sensitivity.png").exists()
