"""Pipes as other programs save them. Gmsh, meshio, h5py, VTK and DOLFINx write the files."""

import contextlib
import gzip
import re
from itertools import combinations

from mpi4py import MPI

import dolfinx.io
import dolfinx.mesh
import numpy as np
from flows import COMM

import kacanov_fluids as kf

LENGTH = 2
# Under a unit gradient and viscosity, by Boussinesq's series for a square of side 1.
SQUARE_FLOW = (
    1 - 192 / np.pi**5 * sum(np.tanh(k * np.pi / 2) / k**5 for k in range(1, 99, 2))
) / 12
SQUARE = f'SetFactory("OpenCASCADE"); Box(1) = {{0, -0.5, -0.5, {LENGTH}, 1, 1}};'
ROUND = f'SetFactory("OpenCASCADE"); Cylinder(1) = {{0, 0, 0, {LENGTH}, 0, 0, 0.5}};'
GROUPS = """Physical Surface("inlet", 1) = {1}; Physical Surface("outlet", 2) = {2};
Physical Volume("fluid", 3) = {1}; Mesh.MeshSizeMax = 0.45;"""
ENDS = {"inlet": [0, 0.1, 0.1], "outlet": [LENGTH, 0.1, 0.1]}


def on_root(make):
    """Rank 0 makes a file, and all get its path."""
    return COMM.bcast(make() if COMM.rank == 0 else None)


@contextlib.contextmanager
def gmsh_model(script, folder, dim=3):
    import gmsh

    (source := folder / "source.geo").write_text(script + "\n")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        gmsh.open(str(source))
        gmsh.model.mesh.generate(dim)
        yield gmsh
    finally:
        gmsh.finalize()


def by_gmsh(path, script, dim=3):
    with gmsh_model(script, path.parent, dim) as gmsh:
        gmsh.write(str(lower := path.with_suffix(path.suffix.lower())))
    return lower.rename(path)


def square_mesh(cells=(4, 3, 3)):
    """Points, tetrahedra, and the ends' triangles with the tags 1 and 2."""
    mesh = dolfinx.mesh.create_box(MPI.COMM_SELF, [[0, -0.5, -0.5], [LENGTH, 0.5, 0.5]], cells)
    x, tetrahedra = (
        mesh.geometry.x.copy(),
        dolfinx.mesh.entities_to_geometry(mesh, 3, np.arange(6 * np.prod(cells), dtype=np.int32)),
    )
    sides = np.unique(
        np.sort(tetrahedra)[:, list(combinations(range(4), 3))].reshape(-1, 3), axis=0
    )
    tags = sum(tag * np.isclose(x[sides, 0], at).all(axis=1) for tag, at in ((1, 0), (2, LENGTH)))
    return x, tetrahedra, sides, tags


def by_meshio(path, parts=("tetra", "triangle"), renumbered=False, **options):
    import meshio

    x, tetrahedra, sides, tags = square_mesh()
    blocks = {
        "tetra": (tetrahedra, np.full(len(tetrahedra), 3)),
        "triangle": (sides[tags > 0], tags[tags > 0]),
    }
    cells = [
        (part, len(x) - 1 - blocks[part][0] if renumbered else blocks[part][0]) for part in parts
    ]
    data = {"name_to_read": [blocks[part][1] for part in parts]}
    meshio.write(path, meshio.Mesh(x[::-1] if renumbered else x, cells, cell_data=data), **options)
    return path


def by_dolfinx(path):
    mesh = dolfinx.mesh.create_box(
        MPI.COMM_SELF,
        [[0, -0.5, -0.5], [LENGTH, 0.5, 0.5]],
        [4, 3, 3],
        dolfinx.mesh.CellType.hexahedron,
    )
    facets = dolfinx.mesh.locate_entities_boundary(mesh, 2, lambda x: np.isclose(x[0] % LENGTH, 0))
    tags = 1 + (dolfinx.mesh.compute_midpoints(mesh, 2, facets)[:, 0] > 1).astype(np.int32)
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(dolfinx.mesh.meshtags(mesh, 2, facets, tags), mesh.geometry)
    return path


def as_dolfin_hdf5(path):
    import h5py

    x, tetrahedra, sides, tags = square_mesh()
    with h5py.File(path, "w") as file:
        for name, nodes, shape in (
            ("mesh", tetrahedra, "tetrahedron"),
            ("boundaries", sides, "triangle"),
        ):
            file[f"{name}/coordinates"], file[f"{name}/topology"] = x, nodes
            file[f"{name}/topology"].attrs["celltype"] = np.bytes_(shape)
        file["boundaries/values"] = tags
    return path


def as_dolfin_xdmf(path):
    """Its grids have one name, and the facets without a tag have the largest unsigned number."""
    import h5py

    def grid(shape, data, more):
        topology = f'<Topology TopologyType="{shape}">{item(data)}</Topology>'
        return f'<Grid Name="mesh" GridType="Uniform">{topology}{more}</Grid>'

    def item(data):
        file[name := str(len(file))] = data
        return f'<DataItem Format="HDF">{path.stem}.h5:/{name}</DataItem>'

    x, tetrahedra, sides, tags = square_mesh()
    with h5py.File(path.with_suffix(".h5"), "w") as file:
        values = item(np.where(tags, tags, -1).astype(np.uint64)[:, None])
        grids = grid("Tetrahedron", tetrahedra, f"<Geometry>{item(x)}</Geometry>")
        grids += grid("Triangle", sides, f'<Attribute Center="Cell">{values}</Attribute>')
    path.write_text(f"<Xdmf><Domain>{grids}</Domain></Xdmf>")
    return path


def dolfin_xml(x, cells, more=""):
    vertices = "".join(
        f'<vertex index="{k}" x="{a}" y="{b}" z="{c}"/>\n' for k, (a, b, c) in enumerate(x)
    )
    rows = "".join(
        f'<tetrahedron index="{k}" v0="{a}" v1="{b}" v2="{c}" v3="{d}"/>\n'
        for k, (a, b, c, d) in enumerate(cells)
    )
    inside = f"<vertices>{vertices}</vertices><cells>{rows}</cells>{more}"
    return f'<dolfin><mesh celltype="tetrahedron" dim="3">{inside}</mesh></dolfin>'


def as_dolfin_xml(path, order=slice(None)):
    """The tags are in a compressed file, or else beside the file, as dolfin-convert has them."""
    x, tetrahedra, sides, tags = square_mesh()
    if path.suffix == ".gz":
        tag_of = dict(zip(map(tuple, sides), tags, strict=True))
        values = "".join(
            f'<value cell_index="{k}" local_entity="{side}" value="{tag}"/>'
            for k, cell in enumerate(np.sort(tetrahedra))
            for side in range(4)
            if (tag := tag_of[tuple(np.delete(cell, side))])
        )
        domains = (
            f'<domains><mesh_value_collection dim="2">{values}</mesh_value_collection></domains>'
        )
        path.write_bytes(gzip.compress(dolfin_xml(x, tetrahedra, domains).encode()))
        return path
    entities = "".join(f'<entity index="{k}" value="{tag}"/>' for k, tag in enumerate(tags[order]))
    beside = path.with_name(f"{path.stem}_facet_region{path.suffix}")
    beside.write_text(f'<dolfin><mesh_function dim="2">{entities}</mesh_function></dolfin>')
    path.write_text(dolfin_xml(x, tetrahedra))
    return path


def as_salome_unv(path):
    """Its groups are in dataset 2467."""
    text = by_gmsh(path, SQUARE + GROUPS + "Mesh.SaveGroupsOfElements = 1;").read_text()
    path.write_text(re.sub(r"(?m)^  2477$", "  2467", text))
    return path


def tube(around=48, along=8, radius=0.5):
    """The open wall of a round pipe: points, and triangles."""
    at, angle = (
        a.ravel()
        for a in np.meshgrid(
            np.linspace(0, LENGTH, along + 1), np.arange(around) * 2 * np.pi / around, indexing="ij"
        )
    )
    first = np.arange(along * around)
    second = first - first % around + (first + 1) % around
    triangles = [[first, second, second + around], [first, second + around, first + around]]
    return np.column_stack([at, radius * np.cos(angle), radius * np.sin(angle)]), np.hstack(
        triangles
    ).T


def save_surface(path, x, triangles, **options):
    import pyvista

    pyvista.PolyData.from_regular_faces(np.array(x, float), triangles).save(path, **options)
    return path


def through_flow(domain, inlet="inlet", outlet="outlet", **options):
    """Under a unit gradient and viscosity."""
    ends = {inlet: kf.Pressure(LENGTH), outlet: kf.Pressure(0), "default": kf.NoSlip()}
    return kf.solve(kf.Stokes(domain, kf.rheology.newtonian(1), boundaries=ends), **options)
