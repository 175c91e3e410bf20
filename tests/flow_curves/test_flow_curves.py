"""One known curve, saved as instruments, spreadsheets and people save it, is read back."""

import contextlib
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kacanov_fluids as kf
from kacanov_fluids.flow_curves import sheets

RATES = np.array([0.05, 0.2, 1, 4.5, 20, 125, 1250, 4000])
VISCOSITIES = np.array([12.5, 11.25, 8, 4.125, 1.5, 0.5, 0.125, 0.0625])
POINTS = list(zip(RATES, VISCOSITIES, strict=True))
HEAD = "Shear rate [1/s],Viscosity [Pa s]\n"


def lines(form, points=POINTS):
    """`form` may hold the rate g, the viscosity e, that in mPa s as m, and the stress s."""
    rows = (form.format(i=i, g=g, e=e, m=1000 * e, s=g * e) for i, (g, e) in enumerate(points, 1))
    return "".join(f"{row}\n" for row in rows)


def continental(text):
    return text.translate(str.maketrans(",.", ".,"))


def workbook(**tabs):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for name, rows in tabs.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
        return np.array(kf.read_flow_curve(tmp_path / "data", **options))

    return read


TRUE = pytest.approx(np.array([RATES, VISCOSITIES]), rel=1e-5)
PLAIN = HEAD + lines("{g},{e}")
DOWN = [(g, 2 * e) for g, e in POINTS[::-1]]
INTERVAL = (
    "Interval and data points:\t{}\t4\nInterval data:\tPoint No.\tShear Rate\tViscosity\tStatus\n"
    "\t\t\t\t\n\t\t[1/s]\t[mPa·s]\t\n"
)
OSCILLATION = "Angular frequency,Storage modulus,Shear rate,Viscosity\n" + lines("{g},{s},{g},{e}")
SAVED = {
    "falling rates": HEAD + lines("{g},{e}", POINTS[::-1]),
    "in no order": HEAD + lines("{g},{e}", [POINTS[i] for i in (3, 7, 0, 5, 1, 6, 2, 4)]),
    "French": (
        "Essai n° 3\r\n\r\n;Taux de cisaillement (s-¹);Viscosité (mPa.s)\r\n"
        + lines(";{g};{m:,}").replace(",", "\xa0").replace(".", ",")
    ).encode("cp1252"),
    "German": "Scherrate in 1/s;Viskosität in mPas\n" + continental(lines("{g:,g};{m:,g}")),
    "Russian": (
        "Результаты измерения вязкости образца\nСкорость сдвига [1/s];Вязкость [Pa s]\n"
        + lines("{g};{e}")
    ).encode("cp1251"),
    "Russian units": "Скорость сдвига, с⁻¹;Вязкость, мПа·с\n" + lines("{g};{m}"),
    "Latin look-alikes": "Shear rate (1/ceк);Viscosity (cПз)\n" + lines("{g};{m}"),
    "Chinese units": "剪切速率（1/秒）,粘度（毫帕·秒）\n" + lines("{g},{m}"),
    "a time called Temps": "Temps [s];Rate [1/s];Viscosité [cP]\n" + lines("{i}0;{g};{m}"),
    "a torque called T": "T,Rate,Viscosity\nmN m,1/s,cP\n" + lines("{i}0,{g},{m}"),
    "units beside the numbers": "Rate;Viscosity\n"
    + lines("{g} 1/s;{e} Pa s", POINTS[:4])
    + lines("{g} s-1;{m}mPa·s", POINTS[4:]),
    "columns of units": "Rate,Unit,Viscosity,Unit\n" + lines("{g},1/s,{m},cP"),
    "a unit for the stress alone": "Viscosity,Rate [1/s],Stress [Pa]\n" + lines("{m},{g},{s}"),
    "thousands in quotes": "Shear Rate (1/sec),Viscosity (cps)\n" + lines('"{g:,g}","{m:,g}"'),
    "stress alone": "γ̇ / s⁻¹\tNormal stress [Pa]\tτ / Pa\n" + lines("{g}\t{i}\t{s}"),
    "no rate": "Stress (Pa)|Viscosity (Pa*s)\n" + lines("{s}|{e}"),
    "from NumPy": "# shear_rate_1/s viscosity_mPa_s\n" + lines("{g:.8e} {m:.8e}"),
    "a loose prefix": "ShearRate 1/s,Apparent viscosity m Pa s\n" + lines("{g},{m}"),
    "aligned": "Shear rate    Viscosity\n[s^-1]        [MPA.S]\n" + lines("{g:10} {m:12}"),
    "two lines a heading": '"Shear rate\n[1/s]","Viscosity\n[cP]"\n' + lines("{g},{m}"),
    "intervals in UTF-16": "".join(
        INTERVAL.format(k + 1) + lines("\t{i}\t{g}\t{m}\tok", POINTS[4 * k : 4 * k + 4])
        for k in (0, 1)
    ).encode("utf-16"),
    "a status": "Rate [1/s],eta [Pa s],Status\n"
    + lines("{g},{e},low torque", POINTS[:3])
    + lines("{g},{e},ok", POINTS[3:]),
    "another table after": PLAIN + "\nTime,Temperature\n" + lines("{i},25"),
    "an oscillation first": OSCILLATION + "\nFlow\n" + PLAIN,
    "xlsx": workbook(
        notes=[["by", "me"]],
        flow=[[], [None, "Viscosity", "Shear rate"], [None, "P", "1/min"]]
        + [[None, 10 * e, 60 * g] for g, e in POINTS],
    ),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAVED)
def test_the_curve_is_read_without_a_warning(read, name):
    assert read(SAVED[name]) == TRUE


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Shear rate,Viscosity [Pa s]\n" + lines("{g},{e}"), "'Shear rate' has no unit"),
        (PLAIN + "0,3\n9,-1\n", r"2 point\(s\), in line\(s\) 10, 11: a value is zero"),
        (PLAIN + "7,#DIV/0!\n8\n", "2 point.*missing"),
        ("No," + HEAD + lines("{i},{g},{e}") + "Mean,675,4.7\n", "1 point.*a label"),
        ("No," + HEAD + lines("1|{i},{g},{e}") + "Total,675,4.7\n", "1 point.*a label"),
        ("Stress [kPa]," + HEAD + lines("{s},{g},{e}"), "Check the units"),
        (HEAD + "10,2.2\n10.01,2.1\n" * 9 + lines("{g},{e}"), "Passed over 18 points at 10"),
        (HEAD.strip() + ",\n" + lines("{g},{e},{m}"), "Column 3 has numbers but no heading"),
        (PLAIN + "4000,0.07\n" * 40, "Passed over 40 points at 4000 1/s"),
        (PLAIN + "Rest\n" + HEAD + "4000,0.063\n" * 40, "Passed over 'Rest'"),
        ("Pre-shear\n" + HEAD + "10,2\n" * 5 + "Sweep\n" + PLAIN, "Passed over 'Pre-shear'"),
    ],
)
def test_what_is_dropped_or_assumed_is_said(read, content, words):
    with pytest.warns(UserWarning, match=words):
        assert read(content) == TRUE


def named_test(name, form):
    return f"Test:,{name}\n\nResult:,Flow curve\n\nInterval:,1\n{HEAD}{lines(form)}\n"


@pytest.mark.parametrize(
    ("content", "step"),
    [
        (PLAIN + lines("{g},{e}", DOWN), "up"),
        (HEAD + lines("{g},{e}", DOWN[::-1]) + lines("{g},{e}"), "up 2"),
        ("Way," + HEAD + lines("back,{g},{e}", DOWN) + lines("forth,{g},{e}"), "Forth"),
        ("T," + HEAD + lines("20,{g},{m}\n40,{g},{e}"), "T 40"),
        ("Rate [1/s],Viscosity [Pa s],Viscosity [Pa s]\n" + lines("{g},{m},{e}"), "1 and 3"),
        ("Rate [1/s],Viscosity [Pa s],\n,100 °C,120 °C\n" + lines("{g},{m},{e}"), "120C"),
        ("Rate [1/s],Viscosity [Pa s],\n,100,120\n" + lines("{g},{e},{m}"), "100"),
        ("Rate,Viscosity,\n1/s,cP,\n\n,20 °C,40 °C\n" + lines("{g},{e},{m}"), "40"),
        ("Rate [1/s],Viscosity [Pa s] 20 °C,40 °C\n" + lines("{g},{m},{e}"), "40"),
        (",cold,hot\nRate [1/s],eta [Pa s],eta [Pa s]\n" + lines("{g},{m},{e}"), "hot"),
        (named_test("Melt 180C", "{g},{m}") + named_test("Melt 200C", "{g},{e}"), "200C"),
        (named_test("A", "{g},{m}") + named_test("B", "{g},{e}"), "Interval: 1 2"),
        ("Run 11\n" + HEAD + lines("{g},{m}") + "Run 1\n" + PLAIN, "1"),
        (workbook(hot=[HEAD.split(","), *POINTS], cold=[HEAD.split(","), *DOWN]), "hot"),
    ],
    ids=range(14),
)
def test_several_sweeps_are_listed_and_one_is_picked(read, content, step):
    with pytest.raises(kf.InputError, match=r"2 sweeps: .*8 points.*8 points.*--step"):
        read(content)
    with pytest.raises(kf.InputError, match="No sweep is called 'other'"):
        read(content, step="other")
    assert read(content, step=step) == TRUE


@pytest.mark.parametrize(
    ("head", "columns"),
    [
        ("", "3=shear rate [1/s], 2=viscosity [cP]"),
        ("Próbka 1\nNr,Lepkość,Szybkość\n,cP,1/s\n", "3=rate,2=viscosity"),
        ("No,Viscosity (Pa s),Shear rate (rpm)\n", "3=rate 1/s,2=viscosity cP"),
    ],
)
def test_columns_stand_in_for_headings(read, head, columns):
    with pytest.raises(kf.InputError, match="--columns"):
        read(head + lines("{i},{m},{g}"))
    assert read(head + lines("{i},{m},{g}"), columns=columns) == TRUE


def archive(member, content):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as packed:
        packed.writestr(member, content)
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (OSCILLATION, "oscillation test"),
        ("Frequency [Hz],G' [Pa],|η*| [Pa s]\n" + lines("{g},{s},{e}"), "oscillation test"),
        (HEAD.replace("Pa s", "cSt") + lines("{g},{e}"), "no known unit of viscosity"),
        (HEAD.replace("Pa s", "10^3 Pa s") + lines("{g},{e}"), "no known unit of viscosity"),
        (HEAD + lines("{g},{e}").replace(".", ","), "4 cells where 2 are expected"),
        (HEAD.replace(",", ";") + "10;900\n100;500\n1,000;200\n", "line 4.*group thousands"),
        (HEAD.replace("Pa s", "M Pa·S") + lines("{g},{e}"), "no known unit of viscosity"),
        (HEAD.replace("[Pa s]", "u Pa s") + lines("{g},{e}"), "no known unit of viscosity"),
        ("Rate,Viscosity\n" + lines("{g} 1/s,{m} cSt"), "'cSt' is no known unit of viscosity"),
        (HEAD + "5,2\n" * 9, "only holds"),
        (HEAD, "no table of numbers"),
        ("", "no table of numbers"),
        (SAVED["xlsx"][:-99], "cannot be opened as a workbook"),
        (archive("notes.txt", PLAIN), "no .xlsx workbook"),
        (archive("xl/workbook.xml", '<c r="XFD99999"><v>1</v></c>'), "cells, and the limit"),
    ],
    ids=range(15),
)
def test_bad_files_are_refused_with_the_cause(read, content, words):
    with pytest.raises(kf.InputError, match=words):
        read(content)


def test_files_past_the_limits_are_refused(read):
    with pytest.raises(kf.InputError, match="the limit is 16,777,216"):
        read(bytes(sheets.MOST_BYTES + 1))
    with pytest.raises(kf.InputError, match=r"unpacks to .* the limit is 67,108,864"):
        read(archive("xl/workbook.xml", bytes(sheets.MOST_UNPACKED + 1)))


PIECES = [*'\n\t;,." -e09[]()/^', "1e999", "Viscosity", "Stress", "G'", "nan", "\0", "²", HEAD]


@given(st.data())
def test_fuzz_flow_curves(tmp_path_factory, data):
    """A damaged file gives an InputError or a curve of positive numbers, and nothing else."""
    raw = data.draw(st.sampled_from(list(SAVED.values())))
    raw = raw.encode() if isinstance(raw, str) else raw
    for _ in range(data.draw(st.integers(1, 6))):
        at, cut = data.draw(st.integers(0, len(raw))), data.draw(st.integers(0, 9))
        new = data.draw(st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=4))
        raw = raw[:at] + new + raw[at + cut :]
    (file := tmp_path_factory.getbasetemp() / "fuzzed").write_bytes(raw)
    options = data.draw(st.sampled_from([{}, {}, {"step": "1"}, {"columns": "1=rate,2=stress"}]))
    with contextlib.suppress(kf.InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        rate, viscosity = kf.read_flow_curve(file, **options)
        assert rate.shape == viscosity.shape
        assert np.isfinite(np.log([rate, viscosity])).all()
        assert np.isfinite(kf.rheology.table(rate, viscosity).mu(1.0))


def at_temperatures(rows):
    return "Temperature (°C)," + HEAD + "".join(f"{t:.2f},{g},{e}\n" for t, g, e in rows)


def test_temperatures_with_jitter_tell_sweeps_apart(read):
    rows = [
        (set_point + 0.03 * (-1) ** i, g, factor * e)
        for i, (g, e) in enumerate(POINTS)
        for set_point, factor in ((200, 1), (220, 0.5))
    ]
    with pytest.raises(kf.InputError, match="2 sweeps"):
        read(at_temperatures(rows))
    assert read(at_temperatures(rows), step="220")[1] == pytest.approx(VISCOSITIES / 2)


def test_a_drifting_temperature_gets_a_warning(read):
    with pytest.warns(UserWarning, match="runs from 20 to 27"):
        read(at_temperatures((20 + i, g, e) for i, (g, e) in enumerate(POINTS)))


def test_points_under_a_second_row_of_units_are_read_or_counted(read):
    first = "Shear rate,Viscosity\n1/s,Pa s\n" + lines("{g},{e}", POINTS[:5])
    assert read(first + "1/s,Pa s\n" + lines("{g},{e}", POINTS[5:]))[1].tolist() == [*VISCOSITIES]
    with pytest.warns(UserWarning, match=r"Passed over 3 row\(s\) of numbers, from line 9"):
        read(first + "1/s,mPa s\n" + lines("{g},{m}", POINTS[5:]))


def test_columns_are_picked_by_their_headings_and_their_scatter_is_none(read):
    head = "Shear rate (1/s),Viscosity 200C (Pa s),Viscosity SD (Pa s),Viscosity 220C (Pa s)\n"
    text = head + lines("{g},{m},0.1,{e}")
    with pytest.raises(kf.InputError, match="2 sweeps"):
        read(text)
    assert read(text, step="220")[1] == pytest.approx(VISCOSITIES)


@pytest.mark.parametrize("columns", [None, "1=shear rate, 2=viscosity"])
def test_a_spindles_speed_is_no_shear_rate(read, columns):
    with pytest.raises(kf.InputError, match="speed of rotation"):
        read("RPM,cP\n" + lines("{g},{m}"), columns=columns)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("heading", "size"),
    [
        ("Viscosity in mPas at 20 °C", 1e-3),
        ("Viscosity at 100 °C [mPa s]", 1e-3),
        ("Viscosity (cP at 25C)", 1e-3),
        ("Viscosity (25 °C) mPa.s", 1e-3),
        ("Viskosität in mPa s bei 20°C", 1e-3),
        ("Viscosity cP batch 7", 1e-3),
        ("ViscosityCP", 1e-3),
        ("Viscosity at 20 mPas", 1e-3),
        ("viscosity_mPas_20C", 1e-3),
        ("Viscosity of paste in kPa s", 1e3),
        ("Viscosity dyn s / cm2 upward", 0.1),
        ("Stress in kPa at 5 bar", 1e3),
    ],
)
def test_a_unit_is_found_among_other_words(read, heading, size):
    assert read(f"Rate [1/s];{heading}\n1;8\n2;7\n4;6\n")[1, 0] == pytest.approx(8 * size)


@pytest.mark.parametrize(
    "words",
    [
        "in mPxs",
        "mPaxs/2 at 20 °C",
        ", сСт",
        "centipoyse in cpx",
        "cSt at 40 °C",
        "in thousands of cP",
        "sample P 3",
    ],
)
def test_words_that_may_be_a_unit_are_never_taken_for_si(read, words):
    with pytest.raises(kf.InputError, match="no known unit of viscosity"):
        read(f"Rate [1/s];Viscosity {words}\n" + lines("{g};{e}"))


@pytest.mark.parametrize("words", ["at 20 °C", "(200C)", "of ketchup"])
def test_words_that_are_no_unit_leave_si_and_a_warning(read, words):
    with pytest.warns(UserWarning, match="has no unit"):
        assert read(f"Rate [1/s];Viscosity {words}\n" + lines("{g};{e}")) == TRUE


@pytest.mark.parametrize(
    "content",
    [
        at_temperatures((200 + 10 * (i > 3), g, e) for i, (g, e) in enumerate(POINTS)),
        at_temperatures((200, g, e) for g, e in POINTS[:4])
        + at_temperatures((210, g, e) for g, e in POINTS[4:]),
        f"200 °C\n{HEAD}{lines('{g},{e}', POINTS[:4])}210 °C\n{HEAD}{lines('{g},{e}', POINTS[4:])}",
        f"{HEAD}200 °C\n{lines('{g},{e}', POINTS[:4])}210 °C\n{lines('{g},{e}', POINTS[4:])}",
        f"T,{HEAD}200{lines(',{g},{e}', POINTS[:4])}210{lines(',{g},{e}', POINTS[4:])}",
    ],
    ids=["in one table", "in two", "in the titles", "between the points", "in merged cells"],
)
def test_sweeps_at_two_temperatures_are_not_joined_though_they_meet(read, content):
    with pytest.raises(kf.InputError, match="2 sweeps"):
        read(content)
    assert read(content, step="210")[0] == pytest.approx(RATES[4:])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "rates", [np.repeat(RATES, 6), np.linspace(900, 1, 900)], ids=["in steps", "a dense ramp"]
)
def test_a_sweep_that_lingers_has_no_hold(read, rates):
    content = HEAD + lines("{g},{e}", zip(rates, rates**-0.5, strict=True))
    assert read(content)[0] == pytest.approx(np.sort(rates))
