"""A capillary's and an oscillation test's data give the steady curve of the fluid behind them."""

import json

import numpy as np
import pytest
from flows import write

import kacanov_fluids as kf
from kacanov_fluids.cli.commands import main

STRESSES, OMEGA = np.geomspace(1e3, 3e5, 14), np.geomspace(0.1, 300, 12)
# Maxwell's fluid, with a viscosity of 500 Pa s and a relaxation time of 0.05 s.
MODULUS = 500j * OMEGA / (1 + 0.05j * OMEGA)
MAXWELL = np.array([OMEGA, 500 / np.hypot(1, 0.05 * OMEGA)])


def saved(folder, headings, *columns):
    rows = (";".join(f"{value:.9g}" for value in row) for row in zip(*columns, strict=True))
    return write(folder / "data.csv", "\n".join([headings, *rows]))


def ellis(stress, in_a_capillary=False):
    """The shear rate of an Ellis fluid, or 4Q/(πR³), which is (4/τ³) ∫ τ² γ̇ dτ."""
    return stress / 1e3 * (1 + (4 / 6 if in_a_capillary else 1) * (stress / 3e4) ** 2)


@pytest.mark.filterwarnings("ignore:The heading calls the shear rates apparent")
@pytest.mark.parametrize(
    ("heading", "apparent", "is_corrected"),
    [
        ("Apparent shear rate [1/s]", None, True),
        ("Schergeschwindigkeit (scheinbar) [1/s]", None, True),
        ("Shear rate [1/s]", True, True),
        ("Shear rate [1/s]", None, False),
        ("Apparent shear rate [1/s]", False, False),
    ],
)
def test_apparent_rates_become_those_at_the_wall(folder, heading, apparent, is_corrected):
    rates = ellis(STRESSES, in_a_capillary=True)
    data = saved(folder, f"{heading};Apparent viscosity [Pa s]", rates, STRESSES / rates)
    rate, viscosity = kf.read_flow_curve(data, apparent=apparent)
    assert rate == pytest.approx(ellis(STRESSES) if is_corrected else rates, rel=2e-3)
    assert rate * viscosity == pytest.approx(STRESSES)


def test_true_rates_beside_apparent_ones_are_not_corrected_again(folder):
    headings = "Apparent shear rate [1/s];Corrected shear rate [1/s];Viscosity [Pa s]"
    data = saved(folder, headings, ellis(STRESSES, True), true := ellis(STRESSES), STRESSES / true)
    assert kf.read_flow_curve(data)[0] == pytest.approx(true)


@pytest.mark.parametrize(
    ("headings", "columns"),
    [
        ("Angular frequency [rad/s];Complex viscosity [Pa s]", MAXWELL),
        ("f in Hz;|η*| in mPas", [OMEGA / (2 * np.pi), 1e3 * MAXWELL[1]]),
        ("Frequency (Hz);omega (1/s);|G*| (kPa)", [OMEGA / 2 / np.pi, OMEGA, abs(MODULUS) / 1e3]),
        ("ω;G'';G'\nrad/s;kPa;Pa", [OMEGA, MODULUS.imag / 1e3, MODULUS.real]),
    ],
)
def test_an_oscillation_test_is_taken_only_on_request(folder, headings, columns):
    data = saved(folder, headings, *columns)
    with pytest.raises(kf.InputError, match=r"oscillation test.*--cox-merz"):
        kf.read_flow_curve(data)
    assert np.array(kf.read_flow_curve(data, cox_merz=True)) == pytest.approx(MAXWELL)


@pytest.mark.parametrize(
    ("headings", "first", "words"),
    [
        ("Frequency;Complex viscosity [Pa s]", OMEGA, "lack a unit"),
        ("Frequency [1/s];Complex viscosity [Pa s]", OMEGA, "no known unit of frequency"),
        ("Frequency [Hz];Complex viscosity [Pa s]", 0 * OMEGA + 1, "only holds"),
        ("Shear rate [1/s];Viscosity [Pa s]", OMEGA, "leave out --cox-merz"),
    ],
)
def test_what_is_no_clear_frequency_sweep_is_refused(folder, headings, first, words):
    with pytest.raises(kf.InputError, match=words):
        kf.read_flow_curve(saved(folder, headings, first, MAXWELL[1]), cox_merz=True)


@pytest.mark.parametrize(
    ("flag", "columns", "rule", "consistency"),
    [
        ("--apparent", "1=rate [1/s], 2=viscosity [Pa s]", "Rabinowitsch", 8 / 1.25**0.5),
        ("--cox-merz", "1=frequency [rad/s], 2=complex viscosity [Pa s]", "Cox–Merz", 8),
    ],
)
def test_the_command_says_which_rule_it_used(folder, capsys, flag, columns, rule, consistency):
    data = saved(folder, "", OMEGA, 8 * OMEGA**-0.5)
    options = [flag, "--columns", columns, "--law", "power-law", "--output", str(folder)]
    assert main(["fit", str(data), *options]) == 0
    (fit,) = json.loads((folder / "fit.json").read_text())["fits"]
    assert fit["parameters"] == pytest.approx({"consistency": consistency, "n": 0.5}, rel=1e-5)
    assert rule in capsys.readouterr().out and rule in (folder / "fluid.toml").read_text()
