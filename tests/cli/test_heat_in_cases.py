"""What the commands show of a case with heat."""

import csv

import numpy as np
import pytest
from cases import make, run, summary

from kacanov_fluids.cli.commands import main

CASE = """mesh = { file = "cone.geo", axisymmetric = true }
physics.heat = true
probes.middle = [1.5, 0.1]
lines.across = { from = [1.5, 0], to = [1.5, 0.7], points = 8 }
boundary.inlet = { type = "flow-rate", value = 0.5, temperature = 473.15 }
boundary.outlet = { type = "pressure", value = 0 }
boundary.default = { type = "no-slip", heat_transfer = { coefficient = "2 + x", ambient = 453.15 } }
[fluid]
law = "newtonian"
viscosity = 1
density = 1
heat_capacity = 4
conductivity = 0.5
shift = { law = "exponential", coefficient = 0.02, reference = 473.15 }
"""


def test_probes_and_lines_have_the_temperature_and_its_viscosity(folder, capsys):
    assert run(make(folder, CASE)) == 0
    line = np.genfromtxt(folder / "out/across.csv", delimiter=",", names=True)
    assert line["viscosity"] == pytest.approx(np.exp(-0.02 * (line["temperature"] - 473.15)))
    assert np.ptp(line["temperature"]) > 3
    assert summary(folder)["probes"]["middle"]["temperature"] == pytest.approx(
        line["temperature"][1]
    )
    assert ["inlet", "473.150"] in [row.split()[:2] for row in capsys.readouterr().out.splitlines()]


def test_a_sweep_shows_what_matters_of_heat_and_saves_it_all(folder, capsys):
    swept = '[sweep]\n"boundary.default.heat_transfer.ambient" = [433.15, 473.15]\n'
    assert run(make(folder, CASE + swept)) == 0
    shown = capsys.readouterr().out
    assert "boundaries.outlet.mean_temperature" in shown
    assert "boundaries.axis" not in shown
    assert "…" not in shown
    cold, warm = csv.DictReader((folder / "out/sweep.csv").read_text().splitlines())
    assert float(cold["pressure_drop"]) > float(warm["pressure_drop"])
    assert float(cold["boundaries.axis.mean_temperature"]) < 473.15


@pytest.mark.parametrize(
    ("old", "new", "code", "words"),
    [
        ("", "", 0, "no-slip with heat_transfer"),
        (
            ', heat_transfer = { coefficient = "2 + x", ambient = 453.15 }',
            "",
            0,
            "no-slip, insulated",
        ),
        (", temperature = 473.15", "", 2, "'inlet', which has no temperature"),
        ("= 0.5\nshift", '= "T / 900"\nshift', 2, "only a fluid's shift may be a formula in T"),
    ],
)
def test_check_names_the_thermal_conditions(folder, capsys, old, new, code, words):
    assert main(["check", str(make(folder, CASE.replace(old, new)))]) == code
    assert words in "".join(capsys.readouterr())


def test_a_flux_that_cools_below_absolute_zero_is_named(folder):
    case = CASE.replace('"exponential", coefficient = 0.02', '"arrhenius", activation_energy = 0')
    assert (
        run(make(folder, case.replace("heat_transfer =", "heat_flux = -5e3, heat_transfer ="))) == 0
    )
    assert any("takes out more" in warning for warning in summary(folder)["warnings"])
