"""Sweeps at several temperatures give back the law and the shift that made them."""

import json
import tomllib

import numpy as np
import pytest
from flows import ROOT, write
from PIL import Image

import kacanov_fluids as kf
from kacanov_fluids.cli import case
from kacanov_fluids.cli.commands import main
from kacanov_fluids.fitting.ranking import ranked_with_shift
from kacanov_fluids.flow_curves.temperatures import sweeps_of

pytestmark = pytest.mark.filterwarnings("ignore:The data do not fix")

RATES = np.geomspace(0.1, 1e3, 13)
FACTORS = {
    "arrhenius": lambda T: np.exp(9e4 / 8.314463 * (1 / T - 1 / 473.15)),
    "exponential": lambda T: np.exp(-0.04 * (T - 473.15)),
    "wlf": lambda T: 10 ** (-7 * (T - 473.15) / (130 + T - 473.15)),  # over eight decades
}
MADE = {"activation_energy": 9e4, "coefficient": 0.04, "C1": 7, "C2": 130}
MADE |= {"eta_0": 2e3, "relaxation_time": 0.3, "n": 0.4}


def melt(rate):
    return 2e3 * (1 + (0.3 * rate) ** 2) ** -0.3


def measured(shift, kelvin=(413.15, 443.15, 473.15, 503.15, 533.15), eta=melt, vertical=False):
    """Each point's shear rate, viscosity and temperature, with 1% of noise."""
    rate, T = np.tile(RATES, len(kelvin)), np.repeat(kelvin, len(RATES))
    a, noise = FACTORS[shift](T), np.random.default_rng(1).normal(size=len(T))
    return rate, a * eta(rate if vertical else a * rate) * np.exp(0.01 * noise), T


@pytest.mark.parametrize("shift", FACTORS)
def test_the_shift_that_made_the_data_is_found_within_its_errors(shift):
    best = ranked_with_shift(sweeps_of(*measured(shift)), "carreau")[1][0]
    assert [best.shift[key] for key in ("law", "reference", "vertical")] == [shift, 473.15, False]
    for name in best.standard_errors.keys() & MADE.keys():
        assert abs(best.values[name] - MADE[name]) < 3.5 * best.standard_errors[name]
        assert best.standard_errors[name] < 0.03 * MADE[name]


def test_a_paste_whose_yield_stress_shifts_gets_a_vertical_shift():
    def paste(rate):
        return 40 / rate + 3 * rate**-0.5

    data = measured("exponential", (453.15, 473.15, 493.15), paste, vertical=True)
    law = kf.fit_law(*data, shift="exponential")
    assert "herschel_bulkley" in repr(law) and "vertical=True" in repr(law)
    assert (law.yield_stress, law.coefficient) == pytest.approx((40, 0.04), rel=0.02)


def test_two_temperatures_of_a_power_law_get_the_usual_shift():
    law = kf.fit_law(*measured("arrhenius", (473.15, 503.15), lambda g: g**-0.5), law="power-law")
    assert "vertical=False" in repr(law)
    assert law.activation_energy == pytest.approx(9e4, rel=0.02)


def export(folder, heading, label, kelvin=(443.15, 473.15, 503.15), name="melt.csv"):
    rows = (
        f"{g:.5g},{eta:.5g},{label(T)}" for g, eta, T in np.transpose(measured("arrhenius", kelvin))
    )
    return write(folder / name, "\n".join([f"Shear rate [1/s],Viscosity [Pa s],{heading}", *rows]))


@pytest.mark.parametrize(
    ("heading", "label"),
    [
        ("Temperature [°C]", lambda T: f"{T - 273.15:g}"),
        ("T in K", lambda T: f"{T:g}"),
        ("Temp (deg F)", lambda T: f"{1.8 * T - 459.67:g}"),
        ("Temperature", lambda T: f"{T:g} K"),
        ("Sample", lambda T: f"PP at {T - 273.15:g}C"),
        ("Sample", lambda T: f"T = {T:g} K"),
    ],
)
def test_temperatures_are_read_into_kelvin(folder, heading, label):
    *_, kelvin = kf.read_flow_curve(export(folder, heading, label), temperatures=True)
    assert kelvin == pytest.approx(np.repeat([443.15, 473.15, 503.15], len(RATES)))


def test_temperatures_without_a_unit_are_not_taken_in_silence(folder):
    with pytest.warns(UserWarning, match="taken as °C"):
        data = export(folder, "Temperature", lambda T: f"{T - 273.15:g}")
        assert kf.read_flow_curve(data, temperatures=True)[2][0] == pytest.approx(443.15)
    with pytest.raises(kf.InputError, match="°C or in kelvin"):
        kf.read_flow_curve(export(folder, "Temperature", str), temperatures=True)
    with pytest.raises(kf.InputError, match="holds only numbers"):
        data = export(folder, "T [K]", lambda T: "n/a" if T > 500 else T)
        kf.read_flow_curve(data, temperatures=True)
    with pytest.raises(kf.InputError, match="No temperature is stated"):
        kf.read_flow_curve(export(folder, "Sample", lambda T: f"no{T:.0f}"), temperatures=True)


@pytest.mark.ranks(2)
@pytest.mark.parametrize("law", ["carreau", "table"])
def test_the_command_writes_a_fluid_that_holds_at_every_temperature(folder, law):
    data = str(export(folder, "Temperature [°C]", lambda T: f"{T - 273.15:g}"))
    flags = ["--shift", data] if law == "table" else ["--shift", "arrhenius", data]
    assert main(["fit", *flags, "--law", law, "--output", str(folder)]) == 0
    text, a = (folder / "fluid.toml").read_text(), FACTORS["arrhenius"](490)
    fluid = case.parse(f'[mesh]\nfile = "a"\n{text}temperature = 490'.encode()).fluid
    assert fluid.law.mu(RATES**2 / 2) / 2 == pytest.approx(a * melt(a * RATES), rel=0.02)
    ends = RATES[[0, -1]] * FACTORS["arrhenius"](np.array([503.15, 443.15]))
    assert fluid.measured == pytest.approx(ends, rel=0.02)
    stored = json.loads((folder / "fit.json").read_text())["fits"][0]
    assert stored["shift"] == tomllib.loads(text)["fluid"]["shift"]
    assert np.asarray(Image.open(folder / "fit.png")).std() > 10


def test_each_sweep_may_have_a_file_whose_name_has_its_temperature(folder, capsys):
    names = {"pp_170C.csv": 443.15, "pp-503.15K.csv": 503.15, "pp 200 °C.txt": 473.15}
    files = [str(export(folder, "Sample", lambda _: "a", [T], name)) for name, T in names.items()]
    assert main(["fit", "--shift", *files, "--law", "carreau", "--output", str(folder)]) == 0
    shift = tomllib.loads((folder / "fluid.toml").read_text())["fluid"]["shift"]
    assert (shift["activation_energy"], shift["reference"]) == (pytest.approx(9e4, 0.01), 473.15)
    assert main(["fit", *files]) == 2
    assert "give --shift" in " ".join(capsys.readouterr().err.split())
    files.append(export(folder, "T [K]", str, [533.15], "copy of pp_170C.csv"))
    kelvin = kf.read_flow_curve(files, temperatures=True)[2]
    assert kelvin[:: len(RATES)] == pytest.approx([443.15, 473.15, 503.15, 533.15])


def test_a_stored_fit_with_a_shift_still_opens():
    stored = ROOT / "tests/data/fit_1_with_shift"
    law = case.parse(b'[mesh]\nfile = "a"\n' + (stored / "fluid.toml").read_bytes()).fluid.law
    best = json.loads((stored / "fit.json").read_text())["fits"][0]
    assert law.eta_0 == best["parameters"]["eta_0"]
    assert law.activation_energy == best["shift"]["activation_energy"]


def test_the_command_points_to_the_flag(folder, capsys):
    assert main(["fit", str(export(folder, "T [K]", str))]) == 2
    assert "fit --shift" in " ".join(capsys.readouterr().err.split())
    assert main(["fit", "--shift", "wlf"]) == 2


RATE, ETA, KELVIN = measured("arrhenius", (443.15, 473.15))


@pytest.mark.parametrize(
    ("arrays", "shift", "words"),
    [
        ((RATE, ETA), "wlf", "Give `temperature`"),
        ((RATE, ETA, KELVIN), "wlf", "Measure at a third"),
        ((RATE, ETA, KELVIN), "arhenius", "Did you mean"),
        ((RATE, ETA, KELVIN[::-1]), None, "does not fall"),
        ((RATE, ETA, KELVIN - 400), None, "in kelvin"),
        ((RATE, ETA, 0 * KELVIN + 400), None, "two or more"),
        ((RATE, ETA, 400 + np.arange(26)), None, "drifts"),
        ((RATE, ETA, [400, 450]), None, "each of the 26 points"),
        ((RATE, np.r_[ETA[:13], RATES], KELVIN), None, "'473.15 K'.*thickening"),
    ],
)
def test_bad_sweeps_are_refused(arrays, shift, words):
    with pytest.raises(kf.InputError, match=words):
        kf.fit_law(*arrays, shift=shift)
