"""A run at a given temperature says how far shear would warm its fluid, and whether it matters."""

import re

import pytest
from cases import CASE, make, run, summary
from flows import box, cavity

import kacanov_fluids as kf
from kacanov_fluids.cli import case, draft
from kacanov_fluids.cli.init import EXAMPLES

MELT = kf.rheology.power_law(1, 0.5)


def slit(law, inlet, domain=None, **properties):
    ends = {"left": inlet, "right": kf.Pressure(0), "default": kf.NoSlip()}
    return kf.solve(kf.Stokes(domain or box([4, 10]), law, boundaries=ends, **properties))


@pytest.mark.ranks(2)
def test_the_adiabatic_rise_is_the_pressure_drop_over_the_heat_capacity():
    solution = slit(MELT, kf.Pressure(12), density=2, heat_capacity=3)
    assert solution.adiabatic_rise == pytest.approx(2, rel=1e-4)
    assert not solution.warnings  # without a shift, nothing says that it matters

    def upper(x):
        return x[1] > 0.49

    sides = {"left": lambda x: x[0] < 1e-9, "right": lambda x: x[0] > 1 - 1e-9}
    layers = kf.Domain(box([4, 10]).mesh, sides, regions={"upper": upper})
    mixed = slit(MELT, kf.Pressure(12), layers, density=2, heat_capacity={"upper": 1, "default": 5})
    assert mixed.adiabatic_rise == pytest.approx(2, rel=1e-2)


def test_there_is_no_rise_without_the_data_or_a_throughput():
    assert slit(MELT, kf.Pressure(1), heat_capacity=3).adiabatic_rise is None
    assert slit(MELT, kf.Pressure(1), density=3).adiabatic_rise is None
    lid = {"top": kf.Velocity(lambda x: [x[0] * (1 - x[0]), 0]), "default": kf.NoSlip()}
    closed = kf.Stokes(box([3, 3]), MELT, boundaries=lid, density=1e-3, heat_capacity=1)
    assert kf.solve(closed).adiabatic_rise is None
    with pytest.raises(kf.InputError, match="heat_capacity is negative"):
        kf.Stokes(cavity(MELT, n=2).mesh, MELT, heat_capacity=-1)


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("inlet", "key", "vertical"),
    [
        (kf.Pressure(12), "throughput", False),
        (kf.Pressure(12), "throughput", True),
        (kf.FlowRate(3), "pressure_drop", False),
    ],
)
def test_the_warning_says_what_that_rise_would_do(inlet, key, vertical):
    def solved(coefficient, temperature=0):
        keys = {"coefficient": coefficient, "reference": 0, "temperature": temperature}
        law = MELT.shifted("exponential", **keys, vertical=vertical)
        return slit(law, inlet, density=1e-3, heat_capacity=3e3)

    with pytest.warns(UserWarning, match=r"\[physics\] heat = true"):
        cold = solved(0.05)
        warm = solved(0.05, cold.adiabatic_rise)
    way, share = re.search(r"(raise|lower) the .* roughly (\d+\.?\d*)%", cold.warnings[-1]).groups()
    change = getattr(warm, key) / getattr(cold, key) - 1
    assert float(share) * (1 if way == "raise" else -1) == pytest.approx(100 * change, rel=0.05)
    assert not solved(1e-7).warnings


def test_a_case_reports_the_rise(folder, capsys):
    keys = "n = 0.4\ndensity = 1e-3\nheat_capacity = 1e4\n"
    assert run(make(folder, CASE.replace("n = 0.4\n", keys))) == 0
    saved = summary(folder)
    assert saved["adiabatic_rise"] == pytest.approx(saved["dissipation"] / 5)
    assert "Adiabatic rise" in capsys.readouterr().out


@pytest.mark.parametrize("name", ["nozzle", "die", "coat-hanger", None])
def test_the_suggested_lines_are_valid(name):
    text = f'[mesh]\nfile = "a"\n{draft._FLUID}'
    text = (EXAMPLES / f"{name}.toml").read_text() if name else text
    fluid = case.parse(re.sub(r"# (heat_capacity|shift) =", r"\1 =", text).encode()).fluid
    assert fluid.heat_capacity and fluid.law.activation_energy
