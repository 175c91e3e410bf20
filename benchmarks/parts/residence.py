"""The cost of residence time with damage ÷ the solve, on the shipped examples, on one core."""

from processes import ROOT, SOLVERS, report
from record import shown

EXAMPLES = ("nozzle", "vessel", "coat-hanger")


def measure(flags):
    results = {}
    for name in EXAMPLES[:1] if flags.quick else EXAMPLES:
        case = ROOT / f"kacanov_fluids/cli/examples/{name}.toml"
        us = report(
            SOLVERS / "tracing.py", case, flags.repeats or 1, ranks=1, timeout=flags.timeout
        )
        results |= shown({f"{name}: residence time with damage ÷ solve": us["share"]}) | {name: us}
    return results
