"""The release ÷ us, as whole processes with pictures, on the release's nozzle example."""

import release
from command_line import whole_run
from processes import SOLVERS, Failure, median
from record import shown


def measure(flags):
    with release.exported() as (source, variables):
        case = source / "kacanov_fluids/cli/examples/nozzle.toml"
        ways = {
            "released": {"variables": variables},
            "us": {"program": [SOLVERS / "without_estimate.py"]},
            "us with the estimate": {},
        }
        warm_up = not flags.quick  # a first round fills the caches of forms, bytecode and fonts
        rounds = [
            {name: whole_run(case, timeout=flags.timeout, **way) for name, way in ways.items()}
            for _ in range(warm_up + (flags.repeats or 3))
        ][warm_up:]
    runs = {name: median(each[name] for each in rounds) for name in ways}
    if wrong := release.disagreement(runs["released"], runs["us"]):
        raise Failure(wrong)
    if runs["us"]["mesh_error"] is not None:
        raise Failure("without_estimate.py did not turn the estimate off.")
    for name, each in runs.items():
        if not set(each["pictures"]) >= {"flow.png", "convergence.png"}:
            raise Failure(f"{name} drew only {each['pictures']}.")
    figures = {f"seconds, {name}": each["seconds"] for name, each in runs.items()}
    for name in list(ways)[1:]:
        figures[f"released ÷ {name}"] = runs["released"]["seconds"] / runs[name]["seconds"]
    return shown(figures) | runs
