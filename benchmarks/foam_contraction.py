"""The contraction as a case for simpleFoam, on hexahedra that are graded by hand."""

import re
from itertools import product
from math import cos, pi, prod, sin

from solvers.contraction import CONSISTENCY, PRESSURE_DROP, N

# The velocity's relaxation factor, tuned for each level of the mesh.
RELAXATION = {2: 0.97, 3: 0.983, 4: 0.99, 5: 0.993, 6: 0.995, 8: 0.997}
STARTING_LEVELS = (2, 4)
# The consistency and the pressure are both raised by this factor. That keeps the flow rate, and
# makes the inertia, which simpleFoam cannot leave out, negligible.
STIFFER = 1e6
PLANES = ((-8, 0, 4), (0, 1, 4), (0, 1, 4))  # between the blocks, along each axis
BLOCKS = [*product([0], [0, 1], [0, 1]), (1, 0, 0)]  # four upstream, and the narrow duct
CORNERS = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
# For each patch: its axis, the number of its plane, and a block's corners on it, facing outwards.
PATCHES = {
    "inlet": (0, 0, (0, 4, 7, 3)),
    "outlet": (0, 2, (1, 2, 6, 5)),
    "mirrorY": (1, 0, (0, 1, 5, 4)),
    "mirrorZ": (2, 0, (0, 3, 2, 1)),
}


def widths(level, axis, block):
    """The relative widths of a block's cells. They shrink towards edges, walls and the outlet.

    They vary smoothly, as a kink in them costs per cents of the flow rate.
    """
    floor = 0.4 / level
    count, width = {
        ("along", 0): (3, lambda s: floor / 3 + cos(s * pi / 2) ** 1.5),
        ("along", 1): (4, lambda s: floor + sin(s * pi)),
        ("across", 0): (3, lambda s: 2 * floor + cos(s * pi / 2)),
        ("across", 1): (2, lambda s: floor / 2 + s**1.3),
    }["across" if axis else "along", block]
    return [width((k + 0.5) / (count * level)) for k in range(count * level)]


def block_mesh(level):
    vertices = sorted({_shifted(block, corner) for block in BLOCKS for corner in CORNERS})
    blocks, faces = [], {name: [] for name in PATCHES}
    for block in BLOCKS:
        corners = [vertices.index(_shifted(block, corner)) for corner in CORNERS]
        rows = [widths(level, axis, place) for axis, place in enumerate(block)]
        gradings = [[[width, 1, 1] for width in row] for row in rows]  # a section for each cell
        blocks += ["hex", corners, list(map(len, rows)), "simpleGrading", gradings]
        for name, (axis, plane, side) in PATCHES.items():
            if all(vertices[corners[k]][axis] == plane for k in side):
                faces[name].append([corners[k] for k in side])
    # The flow is symmetric about y = z too. So a quarter turn can join the two mirror planes,
    # which takes several times fewer iterations than symmetryPlane does.
    turn = {"type": "cyclic", "transform": "rotational"}
    turn |= {"rotationAxis": [1, 0, 0], "rotationCentre": [0, 0, 0]}
    kinds = {
        "inlet": {"type": "patch"},
        "outlet": {"type": "patch"},
        "mirrorY": turn | {"neighbourPatch": "mirrorZ"},
        "mirrorZ": turn | {"neighbourPatch": "mirrorY"},
    }
    return {
        "vertices": [[PLANES[axis][k] for axis, k in enumerate(at)] for at in vertices],
        "blocks": blocks,
        "boundary": [
            part for name in kinds for part in (name, kinds[name] | {"faces": faces[name]})
        ],
        "defaultPatch": {"name": "wall", "type": "wall"},
    }


def numerics(relaxation):
    schemes = {
        "ddtSchemes": {"default": "steadyState"},
        "gradSchemes": {"default": "Gauss linear"},
        # There is no convection to speak of, so the cheapest scheme will do.
        "divSchemes": {"default": "Gauss linear", "div(phi,U)": "Gauss upwind"},
        "laplacianSchemes": {
            "default": "Gauss linear uncorrected",
            "laplacian(nuEff,U)": "Gauss harmonic uncorrected",
        },
        "interpolationSchemes": {"default": "linear"},
        "snGradSchemes": {"default": "uncorrected"},
    }
    tight = {"tolerance": 1e-12}
    solution = {
        "solvers": {
            "p": {"solver": "GAMG", "smoother": "DICGaussSeidel", "relTol": 0.01} | tight,
            "U": {"solver": "PBiCGStab", "preconditioner": "DILU", "relTol": 0.1} | tight,
        },
        "SIMPLE": {"consistent": "yes"},
        "relaxationFactors": {"fields": {"p": 1}, "equations": {"U": relaxation}},
    }
    return {"system/fvSchemes": schemes, "system/fvSolution": solution}


def physics():
    def field(dimensions, zero, **sides):
        sides |= {"mirrorY": {"type": "cyclic"}, "mirrorZ": {"type": "cyclic"}}
        return {"dimensions": dimensions, "internalField": zero, "boundaryField": sides}

    rest, free = "uniform (0 0 0)", {"type": "zeroGradient"}
    law = {"k": CONSISTENCY * STIFFER, "n": N, "nuMin": 1e-4 * STIFFER, "nuMax": 1e3 * STIFFER}
    return {
        "constant/turbulenceProperties": {"simulationType": "laminar"},
        "constant/transportProperties": {"transportModel": "powerLaw", "powerLawCoeffs": law},
        "0/U": field(
            "[0 1 -1 0 0 0 0]",
            rest,
            inlet={"type": "pressureInletOutletVelocity", "value": rest},
            outlet=free,
            wall={"type": "noSlip"},
        ),
        "0/p": field(
            "[0 2 -2 0 0 0 0]",
            "uniform 0",
            inlet={"type": "fixedValue", "value": f"uniform {PRESSURE_DROP * STIFFER}"},
            outlet={"type": "fixedValue", "value": "uniform 0"},
            wall=free,
        ),
    }


def files(level):
    return {"system/blockMeshDict": block_mesh(level)} | numerics(RELAXATION[level]) | physics()


def cells(level):
    return sum(prod(len(widths(level, *side)) for side in enumerate(block)) for block in BLOCKS)


def answer(written, _level):
    """The flow rate."""
    through_faces = re.search(r"\boutlet\b.*?\((.*?)\)", (written / "phi").read_text(), re.DOTALL)
    return sum(map(float, through_faces[1].split()))


def _shifted(block, corner):
    return tuple(a + b for a, b in zip(block, corner, strict=True))
