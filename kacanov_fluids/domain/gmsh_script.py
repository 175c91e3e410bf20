"""A script: open a .geo or .msh file in Gmsh, and save its nodes, elements and groups as arrays."""

import json
import sys

import numpy as np


def main(source: str, target: str) -> None:
    try:
        import gmsh
    except (ImportError, OSError) as error:
        sys.exit(
            f"Gmsh cannot be loaded ({error}). Install the Python package gmsh and its system"
            " libraries (libglu1-mesa, libxcursor1, libxft2, libxinerama1), or use an XDMF mesh"
        )
    gmsh.initialize(readConfigFiles=False)
    model = gmsh.model
    try:
        gmsh.open(source)
        dim = model.getDimension()
        if source.lower().endswith(".geo") and dim > 0 and not len(model.mesh.getElementTypes(dim)):
            model.mesh.generate(dim)
    except Exception as error:
        sys.exit(f"Gmsh says: {' '.join(str(error).split())}")

    groups = {
        (dim, tag): model.getPhysicalName(dim, tag).encode(errors="replace").decode()
        for dim, tag in model.getPhysicalGroups()
    }
    blocks, arrays = [], []
    for dim, entity in model.getEntities():
        kinds, _, nodes = model.mesh.getElements(dim, entity)
        for kind, flat in zip(kinds, nodes, strict=True):
            name, _, order, count, _, corners = model.mesh.getElementProperties(kind)
            tags = [int(tag) for tag in model.getPhysicalGroupsForEntity(dim, entity)]
            shape = name.split()[0].lower()
            blocks.append(
                {"dim": dim, "shape": shape, "order": order, "corners": corners, "tags": tags}
            )
            arrays.append(flat.astype(np.int64).reshape(-1, count))
    numbers, x, _ = model.mesh.getNodes()
    contents = json.dumps(
        {"blocks": blocks, "groups": [[*key, name] for key, name in groups.items()]}
    )
    np.savez(
        target, *arrays, numbers=numbers.astype(np.int64), x=x.reshape(-1, 3), contents=contents
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
