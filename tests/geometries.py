"""Gmsh scripts that several test files use, and the files that Gmsh saves for a script."""

import functools
import tempfile
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import dolfinx.graph
import dolfinx.mesh
import numpy as np
from dolfinx import fem
from flows import COMM, box

# Two unit squares side by side.
SQUARES = """Point(1) = {0, 0, 0, 0.4}; Point(2) = {1, 0, 0, 0.4}; Point(3) = {2, 0, 0, 0.4};
Point(4) = {2, 1, 0, 0.4}; Point(5) = {1, 1, 0, 0.4}; Point(6) = {0, 1, 0, 0.4};
For i In {1:6}
Line(i) = {i, i % 6 + 1};
EndFor
Line(7) = {2, 5};
Curve Loop(1) = {1, 7, 5, 6}; Plane Surface(1) = {1};
Curve Loop(2) = {7, -4, -3, -2}; Plane Surface(2) = {2};
"""
# A channel of 4 by 1, whose inlet is drawn as two curves that run against each other.
CHANNEL = """Point(1) = {0, 0, 0, 0.4}; Point(2) = {4, 0, 0, 0.4}; Point(3) = {4, 1, 0, 0.4};
Point(4) = {0, 1, 0, 0.4}; Point(5) = {0, 0.5, 0, 0.4};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 5}; Line(5) = {1, 5};
Curve Loop(1) = {1, 2, 3, 4, -5}; Plane Surface(1) = {1};
Physical Curve("inlet") = {4, -5}; Physical Curve("outlet") = {2}; Physical Surface("fluid") = {1};
"""
# A lumen of 4 by 1 under a solid wall of 4 by 0.5.
VESSEL = (
    CHANNEL
    + """Point(6) = {4, 1.5, 0, 0.4}; Point(7) = {0, 1.5, 0, 0.4};
Line(6) = {3, 6}; Line(7) = {6, 7}; Line(8) = {7, 4};
Curve Loop(2) = {-3, 6, 7, 8}; Plane Surface(2) = {2}; Physical Surface("solid") = {2};
"""
)


def dealt_cube(cell, n):
    """A unit cube whose cells go to the ranks in turn, so that most faces lie between two."""
    whole = box([n] * 3, cell=cell, comm=MPI.COMM_SELF).mesh
    kept = slice(None if COMM.rank == 0 else 0)
    cells = fem.functionspace(whole, ("Lagrange", 1))
    nodes, x = cells.dofmap.list[kept].astype(np.int64), cells.tabulate_dof_coordinates()[kept]
    ranks = (np.arange(len(nodes), dtype=np.int32) % COMM.size)[:, None]
    element = basix.ufl.element("Lagrange", cell, 1, shape=(3,))
    return dolfinx.mesh.create_mesh(
        COMM, nodes, element, x, lambda *_: dolfinx.graph.adjacencylist(ranks)._cpp_object
    )


@functools.cache
def meshed(script, version=4.1, binary=0, saved_as="a.msh"):
    """The bytes of the .msh file that Gmsh saves for a script."""

    def make():
        import gmsh

        with tempfile.TemporaryDirectory() as folder:
            source, target = Path(folder, "a.geo"), Path(folder, "a.msh")
            source.write_text(
                f"{script}\nMesh.MshFileVersion = {version}; Mesh.Binary = {binary};\n", "utf-8"
            )
            gmsh.initialize(readConfigFiles=False, interruptible=False)
            gmsh.option.setNumber("General.Terminal", 0)
            gmsh.open(str(source))
            if not gmsh.model.getNumberOfPartitions():
                gmsh.model.mesh.generate(3)
            gmsh.write(str(target))
            gmsh.finalize()
            return target.with_name(saved_as).read_bytes()

    return COMM.bcast(make() if COMM.rank == 0 else None)
