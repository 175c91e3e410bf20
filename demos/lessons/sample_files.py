"""Write the tutorial's files into this folder: die.step, branch.stl and melt.csv."""

from importlib.resources import files
from pathlib import Path

import gmsh

gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
occ = gmsh.model.occ

# The melt in a round die, in millimetres: a barrel, a taper and a land.
barrel = occ.addCylinder(0, 0, 0, 8, 0, 0, 3)
taper = occ.addCone(8, 0, 0, 5, 0, 0, 3, 1.5)
land = occ.addCylinder(13, 0, 0, 6, 0, 0, 1.5)
occ.fuse([(3, barrel)], [(3, taper), (3, land)])
occ.synchronize()
gmsh.write("die.step")
gmsh.clear()

# A tube with a side branch, in millimetres. Its flat ends are left open, as a scan's are.
trunk = occ.addCylinder(0, 0, 0, 16, 0, 0, 2)
branch = occ.addCylinder(6, 0, 0, 6, 7, 0, 1.4)
occ.fuse([(3, trunk)], [(3, branch)])
occ.synchronize()
walls = [tag for dim, tag in gmsh.model.getEntities(2) if gmsh.model.getType(dim, tag) != "Plane"]
gmsh.model.addPhysicalGroup(2, walls)
gmsh.option.setNumber("Mesh.MeshSizeMax", 0.4)
gmsh.option.setNumber("Mesh.Binary", 1)
gmsh.model.mesh.generate(2)
gmsh.write("branch.stl")
gmsh.finalize()

# A rheometer's export. Its numbers are computed, with 1% of noise.
Path("melt.csv").write_bytes((files("kacanov_fluids") / "cli/examples/melt.csv").read_bytes())
