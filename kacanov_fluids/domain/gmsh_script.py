"""A script: open a .geo or .msh file in Gmsh, and save its nodes, elements and groups as arrays."""

import json
import os
import pickle
import sys
from typing import Any

import numpy as np

try:
    import gmsh
except (ImportError, OSError) as error:
    sys.exit(
        f"Gmsh cannot be loaded ({error}). Install the Python package gmsh and its system"
        " libraries (libglu1-mesa, libxcursor1, libxft2, libxinerama1), or use an XDMF mesh"
    )

model = gmsh.model


def main(source: str, target: str, by_element: bool) -> None:
    """With `by_element`, each element of a file in format 2 keeps the group written beside it."""
    gmsh.initialize(readConfigFiles=False)
    gmsh.logger.start()
    # Gmsh then makes an entity of each group, numbered as the group is.
    gmsh.option.setNumber("Mesh.SwitchElementTags", by_element)
    try:
        gmsh.open(source)
        partitions = join_partitions()
        if source.lower().endswith(".geo") and lacks_cells():
            model.mesh.generate(model.getDimension())
    except Exception as error:
        sys.exit(f"Gmsh says: {' '.join(str(error).split())}")
    save(target, by_element, partitions)


def join_partitions() -> tuple[int, int]:
    """Undo Gmsh's partitioning. Returns how many partitions have cells, and how many there are."""
    if not (declared := model.getNumberOfPartitions()):
        return 0, 0
    filled = {
        int(partition)
        for entity in model.getEntities(model.getDimension())
        if has_elements(*entity) and not model.getType(*entity).startswith("Ghost")
        for partition in model.getPartitions(*entity)
    }
    model.mesh.unpartition()
    return len(filled), declared


def lacks_cells() -> bool:
    """Whether the script has left meshing to do. A mesh that it made or merged is kept."""
    dim = model.getDimension()
    drawn = [e for e in model.getEntities(dim) if not model.getType(*e).startswith("Discrete")]
    return dim > 0 and not all(has_elements(*entity) for entity in [(dim, -1), *drawn])


def has_elements(dim: int, entity: int) -> bool:
    return len(model.mesh.getElementTypes(dim, entity)) > 0


def has_geometry() -> bool:
    """Whether all faces were drawn. Those of a mesh file are only their facets."""
    faces = model.getEntities(max(model.getDimension() - 1, 0))
    return bool(faces) and not any(model.getType(*face).startswith("Discrete") for face in faces)


def points_on_faces() -> dict[str, Any]:
    """If any face is curved: the nodes that all faces' facets get at orders 4 and 3.

    This spoils the mesh, so it comes last.
    """
    dim, found = model.getDimension(), dict[str, Any]()
    entities = [entity for entity in model.getEntities() if 0 < entity[0] < dim]
    if all(model.getType(*entity) in ("Line", "Plane") for entity in entities):
        return found
    for option in ("SecondOrderLinear", "SecondOrderIncomplete", "HighOrderOptimize", "Renumber"):
        gmsh.option.setNumber(f"Mesh.{option}", 0)
    for cells in model.getEntities(dim):
        model.mesh.removeElements(*cells)
    for name, order in (("fitted", 4), ("checked", 3)):
        model.mesh.setOrder(order)
        numbers, x, _ = model.mesh.getNodes(returnParametricCoord=False)
        row = np.zeros(int(numbers.max()) + 1, dtype=np.int64)
        row[numbers] = np.arange(len(numbers))
        for kind, _, flat in zip(*model.mesh.getElements(dim - 1), strict=True):
            *_, count, reference, corners = model.mesh.getElementProperties(kind)
            nodes, reference = flat.reshape(-1, count), reference.reshape(count, dim - 1)
            found[f"corners_{corners}"] = nodes[:, :corners].astype(np.int64)
            # Gmsh's lines and squares reach from -1 to 1, and Basix's from 0.
            found[f"{name}_reference_{corners}"] = (
                reference if corners == 3 else (reference + 1) / 2
            )
            found[f"{name}_x_{corners}"] = x.reshape(-1, 3)[row[nodes]]
    return found


def save(target: str, by_element: bool, partitions: tuple[int, int]) -> None:
    """Write the arrays, and beside them as JSON what they mean."""
    blocks, arrays, names = [], [], {}
    for dim, entity in model.getEntities():
        if by_element:
            signed = [entity] if entity and has_elements(dim, entity) else []
        else:
            signed = model.getPhysicalGroupsForEntity(dim, entity)
        # A minus sign only asks for the elements to be saved the other way round.
        tags = sorted({abs(int(tag)) for tag in signed})
        for tag in tags:
            name = model.getPhysicalName(dim, tag) or model.getPhysicalName(dim, -tag)
            names[dim, tag] = name.encode(errors="replace").decode()
        kinds, _, nodes = model.mesh.getElements(dim, entity)
        for kind, flat in zip(kinds, nodes, strict=True):
            name, _, order, count, _, corners = model.mesh.getElementProperties(kind)
            shape = name.split()[0].lower()
            blocks.append(
                {"dim": dim, "shape": shape, "order": order, "corners": corners, "tags": tags}
            )
            arrays.append(flat.astype(np.int64).reshape(-1, count))
    numbers, x, _ = model.mesh.getNodes()
    contents = {
        "blocks": blocks,
        "groups": [[*key, name] for key, name in sorted(names.items())],
        "dim": model.getDimension(),
        "scaling_factor": gmsh.option.getNumber("Mesh.ScalingFactor"),
        "partitions": partitions,
        "complaints": [line for line in gmsh.logger.get() if line.startswith("Warning")],
        "has_geometry": has_geometry(),
    }
    faces = points_on_faces() if contents["has_geometry"] else {}
    np.savez(
        target,
        *arrays,
        **faces,
        numbers=numbers.astype(np.int64),
        x=x.reshape(-1, 3),
        contents=json.dumps(contents),
    )


if __name__ == "__main__":
    main(*pickle.load(sys.stdin.buffer))
    os._exit(0)  # the solver is waiting, and there is nothing to clear up
