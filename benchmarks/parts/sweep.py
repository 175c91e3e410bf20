"""A sweep of six flow rates ÷ one separate run, as whole processes on one core.

The separate run is the mean of three of the six, and their answers must agree with the sweep's.
"""

import csv
import re
import shutil
import statistics
import tempfile
from pathlib import Path

from command_line import PROGRAM, whole_run
from processes import ROOT, Failure, python, run
from record import shown

EXAMPLES = ROOT / "kacanov_fluids/cli/examples"
FACTORS, SEPARATE = (1, 2, 4, 8, 16, 32), (0, 3, 5)
CROSS = 'law = "cross"\neta_0 = 3000\neta_inf = 0\nrelaxation_time = 0.15\nm = 0.7\n'
# An example, its least flow rate, and any fluid in place of its own. A power law scales exactly.
CASES = {
    "nozzle": ("nozzle", 1e-9, None),
    "die, power law": ("die", 1e-7, None),
    "die, Cross": ("die", 1e-7, CROSS),
}


def case_text(example, flow_rate, fluid):
    text = (EXAMPLES / f"{example}.toml").read_text()
    inlet = f'[boundary.inlet]\ntype = "flow-rate"\nvalue = {flow_rate}\n'
    text = re.sub(r"(?s)\[boundary\.inlet\].*?\n(?=\[)", inlet, text)
    return re.sub(r"(?s)(?<=\[fluid\]\n).*?\n(?=\[)", fluid, text) if fluid else text


def compared(name, folder, flags):
    example, least, fluid = CASES[name]
    rates, case = [least * factor for factor in FACTORS], folder / "case.toml"
    shutil.copy(EXAMPLES / f"{example}.geo", folder)
    separate = {}
    for k in (0, *SEPARATE):  # the first also compiles the forms, so it is run twice
        case.write_text(case_text(example, rates[k], fluid))
        separate[k] = whole_run(case, "--no-pictures", timeout=flags.timeout, one_core=True)
    case.write_text(f'{case.read_text()}\n[sweep]\n"boundary.inlet.value" = {rates}\n')
    command = [*python(), "-c", PROGRAM, "run", case, "--output", "out", "--no-pictures"]
    _, seconds = run(command, flags.timeout, None, folder, True)
    rows = list(csv.DictReader((folder / "out/sweep.csv").read_text().splitlines()))
    if not all(run["converged"] for run in separate.values()) or any(r["failure"] for r in rows):
        raise Failure(f"A run of {name} did not reach its accuracy.")
    for k, alone in separate.items():
        value, bar = float(rows[k]["dissipation"]), float(rows[k]["dissipation_error"])
        if abs(value - alone["dissipation"]) > bar + alone["bar"]:
            raise Failure(f"The error bars of {name} do not overlap: {rows[k]}, and {alone}.")
    one = statistics.mean(alone["seconds"] for alone in separate.values())
    return {f"{name}: seconds for one run": one, f"{name}: sweep ÷ one run": seconds / one}


def measure(flags):
    figures = {}
    for name in ["nozzle"] if flags.quick else CASES:
        with tempfile.TemporaryDirectory() as folder:
            figures |= shown(compared(name, Path(folder), flags))
    return figures
