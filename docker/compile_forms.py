"""Fill the form cache by running tiny cases, so that a user's first run compiles nothing.

The forms depend on the cells, the degree, axisymmetry and heat, but not on the fluid or its data.
"""

import itertools
import sys
import tempfile
from pathlib import Path

from kacanov_fluids import demo
from kacanov_fluids.cli.commands import main
from kacanov_fluids.cli.process import execute

SQUARE = """
Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {1, 1, 0}; Point(4) = {0, 1, 0};
Point(5) = {0.5, 1.1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Spline(3) = {3, 5, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
Mesh.MeshSizeMax = 0.3;
Physical Curve("side") = {1};
Physical Curve("outlet") = {2};
Physical Curve("wall") = {3};
Physical Curve("inlet") = {4};
Physical Surface("fluid") = {1};
"""
PIPE = """
Cylinder(1) = {0, 0, 0, 1, 0, 0, 1};
Mesh.MeshSizeMin = 0.9;
Mesh.MeshSizeMax = 0.9;
Physical Surface("side") = {1};
Physical Surface("outlet") = {2};
Physical Surface("inlet") = {3};
Physical Volume("fluid") = {1};
"""
CASE = """
mesh = {{file = "shape.geo", axisymmetric = {axisymmetric}}}
fluid = {{law = "power-law", consistency = 1.0, n = 0.8{density}}}
physics.inertia = {inertia}
force.body = {force}
boundary.inlet = {{type = "flow-rate", value = 1.0{temperature}}}
boundary.outlet = {{type = "pressure", value = 0.0}}
boundary.side = {{type = "{side}"}}
boundary.default = {{type = "no-slip"}}
physics.heat = {heat}
probes.middle = {middle}
solver = {{linear_solver = "{solver}", tol = 1e-2{more}}}
"""


def run_case(
    folder: Path,
    dim: int,
    axisymmetric: bool,
    order: int,
    solver: str,
    more: str = "",
    inertia: bool = False,
    heat: bool = False,
) -> int:
    """Solve and save a flow through a square or a pipe, on cells of this order."""
    settings = f'SetFactory("OpenCASCADE"); Mesh.ElementOrder = {order};'
    (folder / "shape.geo").write_text(settings + (SQUARE if dim == 2 else PIPE))
    case = CASE.format(
        axisymmetric=str(axisymmetric).lower(),
        force=["y", 0.0, 0.0][:dim],  # a constant one is balanced by a pressure, with no form
        side="axis" if axisymmetric else "no-slip",
        middle=[0.5] * dim,
        solver=solver,
        more=more,
        density=", density = 1.0, heat_capacity = 1.0, conductivity = 1.0" * (inertia or heat),
        temperature=", temperature = 1.0" * heat,
        heat=str(heat).lower(),
        inertia=str(inertia).lower(),
    )
    (folder / "case.toml").write_text(case)
    return main(["run", str(folder / "case.toml"), "--output", str(folder), "--no-pictures"])


if __name__ == "__main__":
    kinds = [(2, False), (2, True), (3, False)]
    with tempfile.TemporaryDirectory() as scratch:
        codes = [main(["info"])]
        for solver in ("direct", "multigrid"):
            for kind, order in itertools.product(kinds, (1, 2)):
                codes.append(run_case(Path(scratch), *kind, order, solver))
            # DOLFINx's own meshes, as in the demo, need not have the element of Gmsh's.
            for dim in (2, 3):
                flags = f"--dim {dim} --n 4 --tol 1e-2 --linear-solver {solver} --no-pictures"
                codes.append(execute(demo.parser(), [*flags.split(), "--output", scratch]))
        for kind, order, degree in itertools.product(kinds, (1, 2), (3, 4)):  # `accuracy` raises it
            codes.append(run_case(Path(scratch), *kind, order, "multigrid", f", degree = {degree}"))
        for kind, order, degree in itertools.product(kinds, (1, 2), (2, 3, 4)):
            more = f", degree = {degree}"
            codes.append(run_case(Path(scratch), *kind, order, "multigrid", more, inertia=True))
            codes.append(run_case(Path(scratch), *kind, order, "multigrid", more, heat=True))
        # Refinement bends the cells to the geometry. The limit then ends it, with exit code 3.
        for dim, order in itertools.product((2, 3), (1, 2)):
            more = ", accuracy = 1e-9, max_steps = 12, max_unknowns = 6000"
            codes.append(run_case(Path(scratch), dim, False, order, "direct", more) != 3)
    sys.exit(max(codes))
