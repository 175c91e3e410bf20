"""Fits give back the curve that made the data, and the command's files serve a case."""

import json
import re
import tomllib
from pathlib import Path

import numpy as np
import pytest
from cases import CASE
from flows import COMM, write
from PIL import Image
from scipy.stats import linregress

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.cli import case
from kacanov_fluids.cli.commands import main
from kacanov_fluids.cli.init import EXAMPLES
from kacanov_fluids.fitting.ranking import ranked
from kacanov_fluids.flow_curves.curve import Curve

pytestmark = pytest.mark.filterwarnings("ignore:The data do not fix")

RATES, NOISE = np.geomspace(1e-2, 1e3, 40), 0.02
STORED = Path(__file__).parents[1] / "data" / "fit_1"
LAWS = [
    rheology.newtonian(1e-3),
    rheology.power_law(1e4, 0.4, 1e-9),
    rheology.bingham(7, 0.2, 1e-9),
    rheology.casson(4e-3, 3e-3, 1e-9),
    rheology.herschel_bulkley(7, 2, 0.5, 1e-9),
    rheology.papanastasiou(50, 2, 0.7, 8, 1e-9),
    rheology.carreau(0.056, 0.0035, 3.3, 0.36),
    rheology.cross(2e3, 0, 0.5, 0.7),
    rheology.carreau_yasuda(5, 0.02, 2, 0.2, 0.6),
]


def eta_of(law, rates=RATES):
    return law.mu(rates**2 / 2) / 2


def noisy(viscosity, seed=0, noise=NOISE):
    return viscosity * np.exp(noise * np.random.default_rng(seed).normal(size=len(viscosity)))


def complete(law):
    """With a cut-off far below the data, if it needs one."""
    return kf.Law(law._definition.with_cut_off(1e-30))


@pytest.mark.parametrize(("seed", "law"), list(enumerate(LAWS)), ids=repr)
def test_a_noisy_curve_is_given_back_with_no_needless_parameter(seed, law):
    def needed(law):
        return sum(bool(v) for name, v in law.parameters.items() if name != "min_shear_rate")

    fitted = kf.fit_law(RATES, noisy(eta_of(law), seed))
    assert np.sqrt(np.mean(np.log(eta_of(complete(fitted)) / eta_of(law)) ** 2)) < NOISE
    assert needed(fitted) <= needed(law)


@pytest.mark.parametrize("law", [*LAWS[1::2], rheology.cross(9, 1, 0.3, 1.5)], ids=repr)
def test_a_named_law_fits_its_own_curve_in_far_units(law):
    slow = kf.fit_law(1e-12 * RATES, 1e12 * eta_of(law), law=law._definition.name)
    assert slow.parameters.keys() == law.parameters.keys()
    assert eta_of(complete(slow), 1e-12 * RATES) == pytest.approx(1e12 * eta_of(law), rel=1e-4)


def test_standard_errors_of_a_power_law_are_those_of_linear_regression():
    viscosity = noisy(3 * RATES**-0.4)
    line = linregress(np.log(RATES), np.log(viscosity))
    (fit,) = ranked(Curve(RATES, viscosity), "power-law")[1]
    expected = {"consistency": line.intercept_stderr * np.exp(line.intercept), "n": line.stderr}
    assert fit.standard_errors == pytest.approx(expected, rel=1e-4)
    assert (fit.parameters["n"], fit.not_fixed) == (pytest.approx(1 + line.slope), ())


def test_a_plateau_that_was_never_reached_is_flagged():
    with pytest.warns(UserWarning, match="do not fix eta_0"):
        kf.fit_law(RATES, noisy(eta_of(rheology.carreau(900, 1e-3, 1e4, 0.3))), law="carreau")


@pytest.mark.parametrize(
    "viscosity",
    [
        RATES**0.1,
        1 + RATES / 500,
        1 / RATES**0.5 + RATES / 1e3,
        3 - np.abs(np.log10(RATES) - 1) / 2,
    ],
    ids=["power law", "late", "after thinning", "hump"],
)
def test_thickening_is_refused(viscosity):
    with pytest.raises(kf.InputError, match="shear-thickening"):
        kf.fit_law(RATES, noisy(viscosity))


@pytest.mark.filterwarnings("ignore:The fit of")
@pytest.mark.parametrize("noise", [0, 0.02, 0.1])
def test_noise_and_a_slight_rise_are_not_thickening(noise):
    for seed in range(10):
        law = kf.fit_law(RATES, noisy(RATES**0.005, seed, noise), law="newtonian")
        assert law.viscosity == pytest.approx(1, abs=0.06)


def test_a_start_up_is_dropped_with_a_warning():
    viscosity = 5 * RATES**-0.5 * np.minimum(RATES / RATES[5], 1) ** 2
    with pytest.warns(UserWarning, match=r"Dropped [56] point.*start-up"):
        assert kf.fit_law(RATES, viscosity, law="power-law").n == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("law", "words"),
    [("careau", "Did you mean 'carreau'"), ("cross-wlf", "Fit cross"), ("carreau", "too few")],
)
def test_a_law_that_cannot_be_fitted_is_refused(law, words):
    with pytest.raises(kf.InputError, match=words):
        kf.fit_law([1, 2, 3], [3, 2, 1.5], law=law)


def pasted(fluid):
    """The law of a case whose [fluid] is this text."""
    text = re.sub(r"(?s)\[fluid\].*?(?=\[force)", lambda _: fluid, CASE)
    return case.parse(text.encode()).fluid.law


@pytest.mark.ranks(3, slow=True)
def test_the_command_finds_the_law_that_made_the_example(folder, capsys):
    assert main(["fit", str(EXAMPLES / "melt.csv"), "--output", str(folder / "out")]) == 0
    assert ("column 4, 'Viscosity', in Pa·s" in capsys.readouterr().out) == (COMM.rank == 0)
    record, fluid = (folder.joinpath("out", n).read_text() for n in ("fit.json", "fluid.toml"))
    record, made = (
        json.loads(record),
        {"eta_0": 2e3, "eta_inf": 0, "relaxation_time": 0.05, "n": 0.4},
    )
    best = record["fits"][0]
    assert (best["law"], record["points"], record["measured"]) == ("carreau", 33, [0.1, 5000])
    assert best["rms"] == pytest.approx(0.01, rel=0.3)
    for name, value in made.items():
        assert best["parameters"][name] == pytest.approx(
            value, abs=3 * best["standard_errors"][name]
        )
    assert pasted(fluid).parameters == best["parameters"]
    assert tomllib.loads(fluid)["fluid"]["measured"] == record["measured"]
    assert np.asarray(Image.open(folder / "out/fit.png")).std() > 10

    # Files of format 1 keep their keys and their meaning. The stored ones are of the same curve.
    stored = json.loads((STORED / "fit.json").read_text())
    assert stored.keys() <= record.keys() and stored["fits"][0].keys() <= best.keys()
    assert stored["fits"][0]["parameters"] == pytest.approx(best["parameters"], rel=1e-4)
    assert pasted((STORED / "fluid.toml").read_text()).parameters == stored["fits"][0]["parameters"]


def test_names_stay_text_and_a_table_pastes_too(folder):
    rows = "".join(f"{g}\t{g**-0.5}\n" for g in RATES)
    title = '$\\frac{$ [bold] \x1b[2J\x7f """ 粘 law = 1\n'
    data = write(folder / "a\nn = 2", f"{title}Shear rate\tViscosity\n{rows}")
    assert main(["fit", str(data), "--law", "table", "--output", str(folder)]) == 0
    assert eta_of(pasted((folder / "fluid.toml").read_text())) == pytest.approx(RATES**-0.5)


@pytest.mark.ranks(3)
def test_bad_input_ends_the_command_on_all_ranks(folder):
    thick = write(folder / "thick.csv", "rate,viscosity\n1,1\n10,2\n100,4\n")
    thin = write(folder / "thin.csv", "rate,viscosity\n1,4\n10,2\n100,1\n")
    for data, output in ((folder / "missing.csv", "out"), (thick, "out"), (thin, "thin.csv/out")):
        assert main(["fit", str(data), "--law", "newtonian", "--output", str(folder / output)]) == 2
    assert not (folder / "out").exists()


@pytest.mark.parametrize(
    ("rates", "viscosities", "best"),
    [
        ([10, 100, 1000], [2500, 660, 158], "power-law"),
        ([0.1, 1, 10, 100, 1000], [2050, 1950, 1870, 750, 190], "carreau"),
        ([1, 10, 100, 1000], [1.03, 0.98, 1.01, 0.96], "newtonian"),
    ],
)
def test_a_few_points_pay_for_the_parameters_that_they_need(rates, viscosities, best):
    assert ranked(Curve(np.array(rates, float), np.array(viscosities, float)))[1][0].law == best
