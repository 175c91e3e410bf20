"""Given a folder and a number of cells, save a pipe in each format. Given a file, read it."""

import json
import resource
import sys
import time
from pathlib import Path

import numpy as np


def save_meshes(folder, cells):
    """A square duct of about so many tetrahedra."""
    import gmsh
    import meshio

    n = round((cells / 24) ** (1 / 3))
    (script := folder / "duct.geo").write_text(f"""Point(1) = {{0, 0, 0}};
    Extrude {{1, 0, 0}} {{ Point{{1}}; Layers{{{n}}}; }}
    Extrude {{0, 1, 0}} {{ Curve{{1}}; Layers{{{n}}}; }}
    Extrude {{0, 0, 4}} {{ Surface{{5}}; Layers{{{4 * n}}}; }}
    Physical Volume("fluid") = {{1}};
    """)
    gmsh.initialize()
    gmsh.open(str(script))
    gmsh.model.mesh.generate(3)
    for suffix in ("msh", "med", "unv", "mesh"):
        gmsh.write(str(folder / f"pipe.{suffix}"))
    mesh = meshio.read(folder / "pipe.msh", "gmsh")
    for suffix in ("xdmf", "vtu", "xml"):
        meshio.write_points_cells(folder / f"pipe.{suffix}", mesh.points, mesh.cells)


def save_surface(folder, triangles):
    """A round pipe with open ends."""
    import meshio

    n = round((triangles / 2) ** 0.5)
    angle, z = np.meshgrid(np.linspace(0, 2 * np.pi, n, endpoint=False), np.linspace(0, 6, n))
    points = np.stack([np.cos(angle), np.sin(angle), z], axis=-1).reshape(-1, 3)
    here = np.arange(n * n).reshape(n, n)[:-1]
    beside = np.roll(here, -1, axis=1)
    corners = np.array([[here, beside, beside + n], [here, beside + n, here + n]])
    cells = [("triangle", np.moveaxis(corners, 1, -1).reshape(-1, 3))]
    meshio.write_points_cells(folder / "pipe.stl", points, cells, binary=True)


def timed(path):
    """The bytes are the peaks of this process and of the reader's, with their libraries."""
    from kacanov_fluids import read_mesh

    start = time.perf_counter()
    read_mesh(path)
    seconds, both = time.perf_counter() - start, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN)
    return {"seconds": seconds, "bytes": 1024 * sum(resource.getrusage(k).ru_maxrss for k in both)}


if len(sys.argv) == 2:
    print(json.dumps(timed(sys.argv[1])))
else:
    save_meshes(Path(sys.argv[1]), int(sys.argv[2]))
    save_surface(Path(sys.argv[1]), int(sys.argv[2]))
