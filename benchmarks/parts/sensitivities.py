"""The cost of all sensitivities of one figure, as a share of the solve: boxes, and a die."""

from processes import SOLVERS, report
from record import shown


def measure(flags):
    results, script = {}, SOLVERS / "differentiating.py"
    sizes = {"box-2": flags.sizes[0], "box-3": flags.sizes[1], "die": 0 if flags.quick else 1}
    for case, size in sizes.items():
        options = {"ranks": flags.ranks, "timeout": flags.timeout}
        shares = report(script, case, size, flags.repeats or 3, **options)
        results |= shown(
            {f"{case}, {name}: sensitivities ÷ solve": x for name, x in shares.items()}
        )
    return results
