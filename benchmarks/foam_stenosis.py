"""The stenosis as a case for simpleFoam: a thin wedge of hexahedra that are graded by hand."""

import re
from itertools import pairwise
from math import cos, radians, sin

from solvers.stenosis import BLOOD, DENSITY, RADIUS, SPEED, STATIONS, narrowing

# The velocity's relaxation factor, tuned for each level of the mesh.
RELAXATION = dict.fromkeys((4, 5, 6, 8, 12), 0.95)
STARTING_LEVELS = ()
ALONG, ACROSS = (2, 8, 5), 4  # cells, for each unit of the level
GRADINGS, TO_THE_WALL = (0.3, 1, 10), 0.2  # the last cell's width over the first one's
HALF_ANGLE = radians(0.5)


def cells(level):
    return sum(ALONG) * ACROSS * level**2


def block_mesh(level):
    def turned(x, r, side):
        return [x, r * cos(HALF_ANGLE), side * r * sin(HALF_ANGLE)]

    # Each station has a vertex on the axis, and two on the wall.
    vertices = [turned(x, r, side) for x in STATIONS for r, side in ((0, 0), (1, -1), (1, 1))]
    blocks, faces = [], {"back": [], "front": [], "wall": []}
    for block, (count, grading) in enumerate(zip(ALONG, GRADINGS, strict=True)):
        a, b = 3 * block, 3 * block + 3
        blocks += ["hex", [a, b, b + 1, a + 1, a, b, b + 2, a + 2]]
        blocks += [[count * level, ACROSS * level, 1], "simpleGrading", [grading, TO_THE_WALL, 1]]
        faces["back"].append([a, a + 1, b + 1, b])
        faces["front"].append([a, b, b + 2, a + 2])
        faces["wall"].append([a + 1, a + 2, b + 2, b + 1])
    faces |= {"inlet": [[0, 2, 1, 0]], "outlet": [[9, 10, 11, 9]]}
    kinds = {"back": "wedge", "front": "wedge", "wall": "wall", "inlet": "patch", "outlet": "patch"}
    edges = []
    for start, side in ((4, -1), (5, 1)):
        edges += ["polyLine", start, start + 3, [turned(x, r, side) for x, r in narrowing()]]
    patches = [(name, {"type": kinds[name], "faces": faces[name]}) for name in kinds]
    boundary = [part for patch in patches for part in patch]
    return {"scale": RADIUS, "vertices": vertices, "blocks": blocks, "edges": edges} | {
        "boundary": boundary
    }


def inlet(level):
    """For each face from the axis on: its share of the area, and the parabola's mean on it."""
    count = ACROSS * level
    ratio = TO_THE_WALL ** (1 / (count - 1))
    squares = [((1 - ratio**k) / (1 - ratio**count)) ** 2 for k in range(count + 1)]
    return [(b - a, SPEED * (2 - a - b)) for a, b in pairwise(squares)]


def files(level):
    def field(dimensions, start, **sides):
        sides |= {"back": {"type": "wedge"}, "front": {"type": "wedge"}}
        return {"dimensions": dimensions, "internalField": start, "boundaryField": sides}

    free, tight = {"type": "zeroGradient"}, {"tolerance": 1e-14}
    speeds = " ".join(f"({speed} 0 0)" for _, speed in inlet(level))
    law = {"nu0": BLOOD["eta_0"] / DENSITY, "nuInf": BLOOD["eta_inf"] / DENSITY}
    law |= {"k": BLOOD["relaxation_time"], "n": BLOOD["n"]}
    return {
        "system/blockMeshDict": block_mesh(level),
        "system/fvSchemes": {
            "ddtSchemes": {"default": "steadyState"},
            "gradSchemes": {"default": "Gauss linear"},
            "divSchemes": {"default": "Gauss linear", "div(phi,U)": "bounded Gauss linear"},
            "laplacianSchemes": {"default": "Gauss linear corrected"},
            "interpolationSchemes": {"default": "linear"},
            "snGradSchemes": {"default": "corrected"},
        },
        "system/fvSolution": {
            "solvers": {
                "p": {"solver": "GAMG", "smoother": "DICGaussSeidel", "relTol": 0.1} | tight,
                "U": {"solver": "PBiCGStab", "preconditioner": "DILU", "relTol": 0.1} | tight,
            },
            "SIMPLE": {"consistent": "yes"},
            "relaxationFactors": {"fields": {"p": 1}, "equations": {"U": RELAXATION[level]}},
        },
        "constant/turbulenceProperties": {"simulationType": "laminar"},
        "constant/transportProperties": {"transportModel": "BirdCarreau", "BirdCarreauCoeffs": law},
        "0/U": field(
            "[0 1 -1 0 0 0 0]",
            f"uniform ({SPEED} 0 0)",
            inlet={"type": "fixedValue", "value": f"nonuniform List<vector> ({speeds})"},
            outlet=free,
            wall={"type": "noSlip"},
        ),
        "0/p": field(
            "[0 2 -2 0 0 0 0]",
            "uniform 0",
            inlet=free,
            outlet={"type": "fixedValue", "value": "uniform 0"},
            wall=free,
        ),
    }


def answer(written, level):
    """The pressure drop: the inlet's pressure, extrapolated from two cells and weighted by flow."""
    pressures = re.search(r"\((.*?)\)", (written / "p").read_text().split("internalField")[1], re.S)
    pressures, count = list(map(float, pressures[1].split())), ALONG[0] * level
    beyond = 1 / (1 + GRADINGS[0] ** (1 / (count - 1)))
    return DENSITY * sum(
        share * speed / SPEED * (first + beyond * (first - second))
        for (share, speed), first, second in zip(
            inlet(level), pressures[::count], pressures[1::count], strict=False
        )
    )
