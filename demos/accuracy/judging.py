"""One run of a known flow: each figure beside its truth and its bar, and what is at fault."""

import time
from dataclasses import dataclass

from known_flows import FLOWS

from kacanov_fluids.solving.settings import Settings
from kacanov_fluids.solving.solve import DEFAULTS, run

# isort: split
from mpi4py import MPI

import numpy as np

ROUND_OFF = 1e-10
REQUIRED = ("dissipation", "throughput", "pressure_drop")
HELD = (*REQUIRED, "flow_rate", "force", "torque")
THERMAL = ("heat_flow", "mean_temperature")  # held too, as shares of their natural sizes
CLASSES = {
    "pressure drop": ("pressure_drop",),
    "flow rates and throughput": ("flow_rate", "throughput"),
    "forces and torques": ("force", "torque"),
    "dissipation": ("dissipation",),
    "all that accuracy holds": HELD,
    "probes": ("velocity", "pressure", "shear_rate", "viscosity"),
    "mean shear stress": ("mean_shear_stress",),
    "mean pressure": ("mean_pressure",),
    "maxima and unyielded fraction": ("max_shear_stress", "max_speed", "unyielded_fraction"),
    "heat flows, mean temperatures": THERMAL,
    "other temperatures": ("temperature", "max_temperature", "min_temperature"),
    "areas": ("area",),
}


@dataclass
class Figure:
    """A number of the summary.

    Attributes:
        kind: The last key of its path.
        doubt: The truth's own uncertainty, with round-off.
        is_exact: Whether the conditions fix it, or its error is within the iteration's tolerance.
    """

    path: str
    kind: str
    value: float
    truth: float
    bar: float | None
    doubt: float
    is_exact: bool

    @property
    def error(self):
        return abs(self.value - self.truth)

    @property
    def is_too_small(self):
        return self.bar is not None and not self.error <= self.bar + self.doubt

    @property
    def is_telling(self):
        """Whether bar ÷ error says how sharp the bar is."""
        return self.bar is not None and not self.is_exact and self.error > self.doubt


@dataclass
class Run:
    """`seconds` leaves out the first mesh's making. Each of the `faults` is a line of text."""

    flow: str
    accuracy: float | None
    seconds: float
    unknowns: int
    iteration_error: float
    levels: list[dict]
    figures: list[Figure]
    faults: list[str]


def judged(name, accuracy):
    """Solve the flow of this name. All ranks call it together."""
    make, uncertainty = FLOWS[name]
    problem, known = make()
    probes = {path.split(".")[1]: known.pop(path) for path in list(known) if path.endswith(".at")}
    settings, began = (
        Settings(**DEFAULTS | {"accuracy": accuracy, "probes": probes}),
        time.monotonic(),
    )
    outcome, failure = run(problem, settings)
    seconds, values = time.monotonic() - began, outcome.answers.figures(probes)

    faults = [f"not converged: {failure}"] if failure else []
    for key in REQUIRED:
        if values[key] is not None and number(outcome.errors, key) is None:
            faults.append(f"{key} has no bar")
    figures, sizes, given = [], natural_sizes(problem, values), outcome.answers.given()
    for path, truth in known.items():
        if (value := number(values, path)) is None:
            faults.append(f"{path} has no value")
            continue
        keys = [key for key in path.split(".") if not key.isdigit()]
        natural = sizes.get(keys[-1], 0)
        size = abs(truth) or natural
        doubt = uncertainty * size + ROUND_OFF * max(size, natural)
        is_given = tuple(keys) in given
        is_exact = is_given or bool(abs(value - truth) <= settings.tol * size)
        bar = number(outcome.errors, path)
        figures.append(Figure(path, keys[-1], value, truth, bar, doubt, is_exact))

    levels = [level.row() for level in outcome.levels]
    faults += [
        f"{f.path} is {f.value:.7g} ± {f.bar:.2g}, but {f.truth:.7g} is true"
        for f in figures
        if f.is_too_small
    ]
    faults += inaccurate(figures, values, sizes, accuracy) if accuracy and not failure else []
    faults += underestimated(figures, levels)
    unknowns, left = outcome.problem.unknowns, outcome.history[-1].relative_error_bound
    return Run(name, accuracy, seconds, unknowns, left, levels, figures, faults)


def inaccurate(figures, values, sizes, accuracy):
    """A boundary's figure is held against the largest of its kind, unless all of those are 0."""
    for f in figures:
        if f.kind in HELD + THERMAL and any(g.truth for g in figures if g.kind == f.kind):
            size = largest(values, f.kind) if "." in f.path else abs(f.truth)
            size = sizes[f.kind] if f.kind in THERMAL else size
            if f.error > accuracy * size + f.doubt:
                yield f"{f.path} is off by {f.error / size:.2g}, which misses the accuracy"


def underestimated(figures, levels):
    """`mesh_error` must cover the dissipation's error on every mesh."""
    for f in (each for each in figures if each.path == "dissipation"):
        for level in levels:
            error = abs(level.dissipation / f.truth - 1)
            if error > max(level.mesh_error or 0, 1e-7) + f.doubt / f.truth:
                yield f"mesh_error is below the true {error:.2g} at {level.unknowns} unknowns"


def number(holder, path):
    """The finite number at a path such as boundaries.top.force.0, or None."""
    for key in path.split("."):
        if holder is not None:
            holder = holder[int(key)] if key.isdigit() else holder.get(key)
    return float(holder) if holder is not None and np.isfinite(holder) else None


def largest(values, kind):
    return max(float(np.linalg.norm(each[kind])) for each in values["boundaries"].values())


def natural_sizes(problem, values):
    """How large each kind of figure would be if nothing cancelled: the scale of one that is 0."""
    mesh, speed, area = problem.mesh, values["max_speed"], largest(values, "area")
    reach = mesh.comm.allreduce(float(np.abs(mesh.geometry.x).max(initial=0)), op=MPI.MAX)
    stress = max(largest(values, "mean_pressure"), largest(values, "mean_shear_stress"))
    thermal = {}
    if "max_temperature" in values:
        thermal["heat_flow"] = max(largest(values, "heat_flow"), values["dissipation"])
        thermal["mean_temperature"] = values["max_temperature"] - values["min_temperature"]
    return thermal | {
        **dict.fromkeys(["pressure", "mean_pressure", "pressure_drop"], stress),
        **dict.fromkeys(["mean_shear_stress", "max_shear_stress"], stress),
        **dict.fromkeys(["flow_rate", "throughput"], speed * area),
        "force": stress * area,
        "torque": stress * area * reach,
        "velocity": speed,
        "shear_rate": speed / reach,
        "unyielded_fraction": 1,
    }
