"""The release ÷ us on the hard cases with the defaults, and their time per unknown."""

import statistics

import release
from matplotlib.figure import Figure
from processes import ROOT, Failure, median, python, report, run, stirred_box
from record import shown

SCRIPT = ROOT / "benchmarks/hard_cases.py"


def names(flags):
    """The chosen cases. Another process lists them all, as this one must not start MPI."""
    listing = [*python(), "-c", "from hard_cases import CASES; print(*CASES)"]
    return flags.cases or run(listing, flags.timeout, folder=SCRIPT.parent)[0].split()


def solved(name, flags, ranks, linear_solver="auto", variables=None):
    arguments = [name, "--size", flags.size.hard_factor, "--linear-solver", linear_solver]
    try:
        return report(SCRIPT, *arguments, ranks=ranks, timeout=flags.timeout, variables=variables)
    except Failure as failure:
        return {"failure": str(failure)}


def compared(released, us):
    case = {"released": released, "us": us}
    if "failure" in us:
        return case | {"failure": f"we {us['failure']}"}
    if "failure" in released:
        return case | {"failure": f"the release {released['failure']}"}
    if wrong := release.disagreement(released, us):
        return case | {"failure": wrong}
    return case | {"ratio": released["seconds"] / us["seconds"]}


def line(case):
    if "failure" in case:
        return case["failure"]
    runs = (
        f"{each['seconds']:7.1f} s {each['iterations']:5} {each['linear_solver']:10}"
        for each in (case["released"], case["us"])
    )
    return f"{''.join(runs)}{case['ratio']:6.2f} ×"


def measure(flags):
    setting = {"size_factor": flags.size.hard_factor, "ranks": flags.ranks}
    cases = {}
    print(f"  {'seconds, iterations':21}{'released':26}us")
    with release.exported() as variables:
        for name in names(flags):
            released = solved(name, flags, flags.ranks, variables=variables)
            runs = [solved(name, flags, flags.ranks) for _ in range(flags.repeats or 1)]
            us = next((each for each in runs if "failure" in each), None) or median(runs)
            cases[name] = compared(released, us)
            print(f"  {name:18}{line(cases[name])}", flush=True)
    box = stirred_box(3, flags.sizes[1], flags.ranks, flags, repeats=flags.repeats or 3)
    results = {"setting": setting, "cases": cases, "stirred box": box}
    if failed := [name for name in cases if "failure" in cases[name]]:
        return results | {"failure": f"no ratio for {', '.join(failed)}"}
    ratios = [case["ratio"] for case in cases.values()]
    slowness = {name: per_unknown(case["us"]) / per_unknown(box) for name, case in cases.items()}
    print(f"  The slowest for each unknown is {max(slowness, key=slowness.get)}.")
    figures = {
        "released ÷ us, least": min(ratios),
        "released ÷ us, geometric mean": statistics.geometric_mean(ratios),
        "time per unknown, worst hard case ÷ stirred box": max(slowness.values()),
    }
    return results | shown(figures)


def per_unknown(report):
    """Microseconds."""
    return 1e6 * report["seconds"] / report["unknowns"]


def plot(results, folder):
    cases = {name: case for name, case in results["cases"].items() if "ratio" in case}
    figure = Figure(figsize=(8, 1.6 + 0.45 * len(cases)), layout="constrained")
    axes, rows = figure.subplots(), range(len(cases))
    for key, label, colour, shift in (
        ("released", "released", "C7", -0.2),
        ("us", "now", "C0", 0.2),
    ):
        times = [per_unknown(case[key]) for case in cases.values()]
        bars = axes.barh([row + shift for row in rows], times, 0.4, color=colour, label=label)
    axes.bar_label(bars, [f"{case['ratio']:.1f} ×" for case in cases.values()], padding=3)
    box = per_unknown(results["stirred box"])
    axes.axvline(box, color="black", linestyle=":", label="stirred box, now")
    axes.set_yticks(rows, [name.replace("_", " ").capitalize() for name in cases])
    axes.set(xlabel="microseconds per unknown", xmargin=0.1)
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    figure.savefig(folder / "hard_cases.png", dpi=100)
