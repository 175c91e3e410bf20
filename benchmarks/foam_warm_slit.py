"""A melt that its shear heats along a slit, as a case for simpleFoam and as one for us.

OpenFOAM's `energyTransport` solves for the temperature, and its "Arrhenius" factor is exp(-α ΔT).
"""

import re

LENGTH, HALF_GAP, PRESSURE = 0.02, 5e-4, 1e7
DENSITY, HEAT_CAPACITY, CONDUCTIVITY = 900.0, 2300.0, 0.2
ETA_0, RELAXATION_TIME, N, SOFTENING, GIVEN = 2000.0, 0.05, 0.4, 0.02, 473.15
STARTING_LEVELS = ()
ALONG, ACROSS = 10, 12  # cells, for each unit of the level


def write_case(folder, accuracy):
    (folder / "slit.geo").write_text(
        f'SetFactory("OpenCASCADE"); Rectangle(1) = {{0, 0, 0, {LENGTH}, {HALF_GAP}}};'
    )
    (case := folder / "case.toml").write_text(f"""
mesh.file = "slit.geo"
physics.heat = true
solver.accuracy = {accuracy}
[fluid]
law = "carreau"
eta_0 = {ETA_0}
eta_inf = 0
relaxation_time = {RELAXATION_TIME}
n = {N}
shift = {{ law = "exponential", coefficient = {SOFTENING}, reference = {GIVEN}, vertical = true }}
density = {DENSITY}
heat_capacity = {HEAT_CAPACITY}
conductivity = {CONDUCTIVITY}
[boundary]
inlet = {{ where = "x <= 0", type = "pressure", value = {PRESSURE}, temperature = {GIVEN} }}
outlet = {{ where = "x >= {0.99999 * LENGTH}", type = "pressure", value = 0 }}
middle = {{ where = "y <= 0", type = "slip" }}
default = {{ type = "no-slip", temperature = {GIVEN} }}
""")
    return case


def cells(level):
    return ALONG * ACROSS * level**2


def block_mesh(level):
    # The whole slit, as a symmetryPlane would take many times the iterations.
    corners = (0, -HALF_GAP), (LENGTH, -HALF_GAP), (LENGTH, HALF_GAP), (0, HALF_GAP)
    patches = {
        "inlet": {"type": "patch", "faces": [[0, 4, 7, 3]]},
        "outlet": {"type": "patch", "faces": [[1, 2, 6, 5]]},
        "wall": {"type": "wall", "faces": [[0, 1, 5, 4], [3, 7, 6, 2]]},
    }
    to_walls = [[1, 1, 6], [1, 1, 1 / 6]]
    counts = [ALONG * level, ACROSS * level, 1]
    return {
        "vertices": [[x, y, z] for z in (0, HALF_GAP) for x, y in corners],
        "blocks": ["hex", list(range(8)), counts, "simpleGrading", [5, to_walls, 1]],
        "boundary": [part for patch in patches.items() for part in patch],
    }


def files(level):
    def field(dimensions, start, **sides):
        return {"dimensions": dimensions, "internalField": start, "boundaryField": sides}

    def fixed(value):
        return {"type": "fixedValue", "value": f"uniform {value}"}

    free, rest = {"type": "zeroGradient"}, "uniform (0 0 0)"
    opening = {"type": "pressureInletOutletVelocity", "value": rest}
    krylov = {"solver": "PBiCGStab", "preconditioner": "DILU", "relTol": 0.01, "tolerance": 1e-14}
    heating = {"type": "viscousDissipation", "fields": ["T"], "rhoInf": f"[1 -3 0 0 0] {DENSITY}"}
    energy = {"type": "energyTransport", "libs": ["solverFunctionObjects"], "field": "T"}
    energy |= {"Cp": HEAT_CAPACITY, "kappa": CONDUCTIVITY, "rhoInf": DENSITY}
    energy |= {"writeControl": "writeTime", "fvOptions": {"heating": heating}}
    energy["timeStart"] = 100  # the first flows conserve no mass, and T would overflow
    law = {"nu0": ETA_0 / DENSITY, "nuInf": 0, "k": RELAXATION_TIME, "n": N}
    return {
        "system/blockMeshDict": block_mesh(level),
        "system/controlDict": {"functions": {"energy": energy}},
        "system/fvSchemes": {
            "ddtSchemes": {"default": "steadyState"},
            "gradSchemes": {"default": "Gauss linear"},
            "divSchemes": {"default": "Gauss linear", "div(phi,U)": "bounded Gauss upwind"}
            | {"div(phi,T)": "bounded Gauss linearUpwind grad(T)"},
            "laplacianSchemes": {"default": "Gauss linear uncorrected"},
            "interpolationSchemes": {"default": "linear"},
            "snGradSchemes": {"default": "uncorrected"},
        },
        "system/fvSolution": {
            "solvers": {
                "p": krylov | {"solver": "PCG", "preconditioner": "DIC"},
                '"(U|T)"': krylov,
            },
            "SIMPLE": {"consistent": "yes"},
            "relaxationFactors": {"fields": {"p": 1}, "equations": {"U": 1 - 0.03 / level**2}},
        },
        "constant/turbulenceProperties": {"simulationType": "laminar"},
        "constant/transportProperties": law
        | {"transportModel": "ArrheniusBirdCarreau", "alpha": SOFTENING, "Talpha": GIVEN},
        "0/U": field("[0 1 -1 0 0 0 0]", rest, inlet=opening, outlet=free, wall={"type": "noSlip"}),
        "0/p": field(
            "[0 2 -2 0 0 0 0]",
            "uniform 0",
            inlet=fixed(PRESSURE / DENSITY),
            outlet=fixed(0),
            wall=free,
        ),
        "0/T": field(
            "[0 0 0 1 0 0 0]",
            f"uniform {GIVEN}",
            inlet=fixed(GIVEN),
            outlet=free,
            wall=fixed(GIVEN),
        ),
    }


def answer(written, level):
    """The flow through half the slit, for each depth, and its mean rise of temperature."""

    def numbers(name, after):
        found = re.search(rf"\b{after}\b.*?\((.*?)\)", (written / name).read_text(), re.DOTALL)
        return list(map(float, found[1].split()))

    flows, last = numbers("phi", "outlet"), slice(ALONG * level - 1, None, ALONG * level)
    carried = zip(flows, numbers("T", "internalField")[last], strict=True)
    return sum(flows) / HALF_GAP / 2, sum(flow * (T - GIVEN) for flow, T in carried) / sum(flows)
