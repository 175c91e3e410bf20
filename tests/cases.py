"""A small case file with its geometry, and ways to run it."""

import json

from flows import write

from kacanov_fluids.cli.commands import main

GEOMETRY = """u = {unit};
Point(1) = {{0, 0, 0}}; Point(2) = {{3 * u, 0, 0}};
Point(3) = {{3 * u, u / 2, 0}}; Point(4) = {{0, u, 0}};
Line(1) = {{1, 2}}; Line(2) = {{2, 3}}; Line(3) = {{3, 4}}; Line(4) = {{4, 1}};
Curve Loop(1) = {{1:4}}; Plane Surface(1) = {{1}};
Transfinite Curve{{1, 3}} = 13; Transfinite Curve{{2, 4}} = 6; Transfinite Surface{{1}};
Physical Curve("axis") = {{1}}; Physical Curve("outlet") = {{2}};
Physical Curve("[bold]wall é") = {{3}}; Physical Curve("inlet") = {{4}};
Physical Surface("fluid") = {{1}};
"""
CASE = """[mesh]
file = "cone.geo"
axisymmetric = true
[fluid]
law = "power-law"
consistency = 2.0
n = 0.4
[force]
body = ["sin(pi*x)^2", 0.0]
[boundary.inlet]
type = "flow-rate"
value = 0.5
[boundary.outlet]
type = "pressure"
value = 0.0
[boundary.default]
type = "no-slip"
[probes]
middle = [1.5, 0.1]
[solver]
tol = 1e-6
"""


def make(folder, text=CASE, unit=1):
    write(folder / "cone.geo", GEOMETRY.format(unit=unit))
    return write(folder / "case.toml", text)


def run(case, *flags):
    """In this process, on all its ranks. The results go beside the case."""
    return main(["run", str(case), "--output", str(case.parent / "out"), "--no-pictures", *flags])


def summary(folder):
    def refuse(constant):
        raise ValueError(f"{constant} is not strict JSON")

    return json.loads((folder / "out/summary.json").read_text(), parse_constant=refuse)
