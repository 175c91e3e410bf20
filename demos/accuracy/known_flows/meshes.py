"""Coarse meshes: boxes of DOLFINx, and unstructured ones of Gmsh."""

from pathlib import Path
from tempfile import TemporaryDirectory

import kacanov_fluids as kf

# isort: split
from mpi4py import MPI

import numpy as np
from dolfinx import mesh

SIDES = [("left", "right"), ("bottom", "top"), ("back", "front")]


def drawn(name):
    """One of the .geo files beside this package."""
    return kf.read_mesh(Path(__file__).parents[1] / f"{name}.geo")


def meshed(geometry, **options):
    """The mesh of a .geo file with this text."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "shape.geo"
        path.write_text(geometry + "\n")
        return kf.read_mesh(path, **options)


def box(sizes, cells, kind=None, regions=None):
    """A regular mesh from the origin to `sizes`, whose sides are named as in SIDES."""
    create = mesh.create_rectangle if len(cells) == 2 else mesh.create_box
    kinds = [mesh.CellType[kind]] if kind else []
    sides = {
        name: lambda x, axis=axis, at=end: np.isclose(x[axis] / sizes[axis], at)
        for axis in range(len(cells))
        for end, name in enumerate(SIDES[axis])
    }
    corners = [np.zeros(len(cells)), sizes]
    return kf.Domain(create(MPI.COMM_WORLD, corners, cells, *kinds), sides, regions=regions)


def outline(corners, names, sizes, arcs=(), **options):
    """Side k runs from corner k to the next. Those of `arcs` are arcs around the origin."""
    count, lines = len(corners), ["Point(99) = {0, 0, 0};"] * bool(arcs)
    for k, ((x, y), size) in enumerate(zip(corners, np.broadcast_to(sizes, count), strict=True)):
        lines.append(f"Point({k + 1}) = {{{x}, {y}, 0, {size}}};")
    for k in range(count):
        kind, centre = ("Circle", "99, ") if k in arcs else ("Line", "")
        lines.append(f"{kind}({k + 1}) = {{{k + 1}, {centre}{(k + 1) % count + 1}}};")
    lines.append(f"Curve Loop(1) = {{1:{count}}}; Plane Surface(1) = {{1}};")
    for name in dict.fromkeys(names):
        own = ", ".join(str(k + 1) for k in range(count) if names[k] == name)
        lines.append(f'Physical Curve("{name}") = {{{own}}};')
    return meshed("\n".join([*lines, 'Physical Surface("fluid") = {1};']), **options)


def strip(length, low, high, size):
    """A rectangle from x = 0, whose sides are named as in SIDES."""
    corners = [(0, low), (length, low), (length, high), (0, high)]
    return outline(corners, ["bottom", "right", "top", "left"], size)


def layered_strip(length, low, interface, high, size, outlets=("right", "right")):
    """A `strip` of the regions lower and upper, each of which may have its own right end."""
    return meshed(
        f"""h = {size};
        Point(1) = {{0, {low}, 0, h}};  Point(2) = {{{length}, {low}, 0, h}};
        Point(6) = {{0, {interface}, 0, h}};  Point(3) = {{{length}, {interface}, 0, h}};
        Point(5) = {{0, {high}, 0, h}};  Point(4) = {{{length}, {high}, 0, h}};
        For k In {{1:6}}
            Line(k) = {{k, k % 6 + 1}};
        EndFor
        Line(7) = {{3, 6}};
        Curve Loop(1) = {{1, 2, 7, 6}};  Plane Surface(1) = {{1}};
        Curve Loop(2) = {{3, 4, 5, -7}};  Plane Surface(2) = {{2}};
        Physical Curve("bottom") = {{1}};  Physical Curve("top") = {{4}};
        Physical Curve("left") = {{5, 6}};  Physical Curve("{outlets[0]}") = {{2}};
        Physical Curve("{outlets[1]}") {"+=" if outlets[0] == outlets[1] else "="} {{3}};
        Physical Surface("lower") = {{1}};  Physical Surface("upper") = {{2}};""",
        regions=["lower", "upper"],
    )


def ring(inner, outer, size, cells_around=12, **options):
    """The gap between two circles around the origin, which are named inner and outer."""
    return meshed(
        f"""SetFactory("OpenCASCADE");
        Circle(1) = {{0, 0, 0, {inner}}};  Circle(2) = {{0, 0, 0, {outer}}};
        Curve Loop(1) = {{2}};  Curve Loop(2) = {{1}};  Plane Surface(1) = {{1, 2}};
        Mesh.MeshSizeMax = {size};  Mesh.MeshSizeFromCurvature = {cells_around};
        Physical Curve("inner") = {{1}};  Physical Curve("outer") = {{2}};
        Physical Surface("fluid") = {{1}};""",
        **options,
    )


def polar(radius, angle):
    """The point at this distance from the origin, and this angle from the x axis."""
    return radius * np.array([np.cos(angle), np.sin(angle)])
