"""A script: draw the flows whose .vtu files lie beside the target.

PyVista renders the fields and the 3D view; Matplotlib adds axes, scales and plane streamlines.
"""

import json
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyvista as pv
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

COLOURS = {"speed": "viridis", "viscosity": "magma", "pressure": "coolwarm"}
LONGEST_VIEW = 5  # a thinner domain is stretched to this ratio


@dataclass
class Plane:
    """A flow in the plane of the picture, with what to call its two axes."""

    mesh: Any
    labels: list[str]
    note: str = ""

    @property
    def extent(self) -> tuple[float, float, float, float]:
        return tuple(self.mesh.bounds[:4])

    @property
    def ratio(self) -> float:
        left, right, bottom, top = self.extent
        return (right - left) / (top - bottom)


def read(path: Path) -> Any:
    grid = pv.read(path)
    grid["speed"] = np.linalg.norm(grid["velocity"].reshape(grid.n_points, -1), axis=1)
    return grid


def plane_of(grid: Any, axisymmetric: bool) -> Plane:
    """The flow itself in 2D, or a slice of it in 3D."""
    grid = grid.triangulate()  # into linear cells on the same nodes
    sizes, axes, labels, note = np.ptp(grid.points, axis=0), np.eye(3), ["x", "y"], ""
    if sizes[2] > 0:
        normal = _stillest_axis(grid, sizes)
        kept = [k for k in range(3) if k != normal]
        kept = kept[::-1] if sizes[kept[1]] > 2 * sizes[kept[0]] else kept
        origin = np.array(grid.center) + 1e-6 * sizes
        origin[normal] = _fullest_cut(grid, normal)
        grid, axes = grid.slice(axes[normal], origin=origin), axes[[*kept, normal]]
        at = round(origin[normal] / sizes[normal], 4) * sizes[normal] + 0
        labels, note = ["xyz"[k] for k in kept], f"slice at {'xyz'[normal]} = {at:.3g}"
    mesh = grid.extract_surface(algorithm=None)
    if axisymmetric:
        mirror = mesh.copy()
        mirror.points[:, 1] *= -1
        mirror["velocity"][:, 1] *= -1
        mesh = mesh.merge(mirror, merge_points=False)
    flat = mesh.points @ axes[:2].T
    along = np.linalg.svd(flat - flat.mean(axis=0), full_matrices=False)[2][0]
    turn = np.sign(along[0] or 1) * np.array([along, [-along[1], along[0]]])
    if np.ptp(flat @ turn.T, axis=0).prod() < np.ptp(flat, axis=0).prod() / 3:  # thin and tilted
        axes[:2], labels = turn @ axes[:2], ["along", "across"]
    axes[2] = 0
    mesh.points = mesh.points @ axes.T
    if mesh["velocity"].ndim > 1:
        mesh["velocity"] = mesh["velocity"] @ axes.T
    return Plane(mesh, labels, note)


def _stillest_axis(grid: Any, sizes: Any) -> int:
    """The axis with the least motion along it, and z in a tie. A sheet is cut across, not along."""
    motion = (grid["velocity"].reshape(grid.n_points, -1) ** 2).sum(axis=0) * np.ones(3)
    thin = (sizes < np.sort(sizes)[1] / 8) & (abs(grid.volume) > 0.3 * sizes.prod())
    shares = motion / motion[~thin].max(initial=1e-300) - 1e-3 * np.arange(3)
    return int(np.argmin(np.where(thin, np.inf, shares)))


def _fullest_cut(grid: Any, normal: int) -> float:
    """The middle, unless a cut near an end, as by a plane of symmetry, shows much more."""
    low, high = grid.bounds[2 * normal : 2 * normal + 2]
    places = low + (high - low) * np.array([0.500001, 0.001, 0.999])
    areas = [grid.slice(np.eye(3)[normal], origin=np.full(3, place)).area for place in places]
    return float(places[np.argmax(np.array(areas) * [1.1, 1, 1])])


def paint(plotter: Any, mesh: Any, field: str, norm: Normalize, lighting: bool) -> None:
    shades, colours = np.asarray(norm(mesh[field])), COLOURS[field]
    plotter.add_mesh(
        mesh, scalars=shades, clim=(0, 1), cmap=colours, lighting=lighting, show_scalar_bar=False
    )


def render(plane: Plane, field: str, norm: Normalize, shown: float) -> Any:
    left, right, bottom, top = plane.extent
    mesh = plane.mesh.copy()
    mesh.points = (mesh.points - [left, bottom, 0]) / [(right - left) / shown, top - bottom, 1]
    height = int(1400 / max(shown, 1.6))
    plotter = pv.Plotter(off_screen=True, window_size=[int(height * shown), height])
    paint(plotter, mesh, field, norm, lighting=False)
    plotter.camera_position = [(shown / 2, 0.5, 1), (shown / 2, 0.5, 0), (0, 1, 0)]
    plotter.camera.parallel_projection, plotter.camera.parallel_scale = True, 0.5
    return plotter.screenshot()


def add_streamlines(axes: Any, plane: Plane, shown: float) -> None:
    left, right, bottom, top = plane.extent
    x, y = np.linspace(left, right, 500), np.linspace(bottom, top, 250)
    sampled = pv.RectilinearGrid(x, y, [0.0]).sample(plane.mesh)
    outside = ~sampled["vtkValidPointMask"].astype(bool)
    u, v = (
        np.ma.array(part, mask=outside).reshape(len(y), len(x))
        for part in sampled["velocity"].T[:2]
    )
    if plane.mesh["velocity"].any():
        density = (1.1, 0.7 if shown > 2 else 1.1)
        axes.streamplot(x, y, u, v, color="white", linewidth=0.6, arrowsize=0.6, density=density)


def render_space(grid: Any, norm: Normalize) -> Any:
    """Streamlines inside the glassy domain."""
    grid = grid.translate(-np.array(grid.center)).scale(1 / grid.length)
    plotter = pv.Plotter(off_screen=True, window_size=[1100, 800])
    # Merging the ranks' pieces hides the faces between them.
    surface = grid.clean(tolerance=1e-9).extract_surface(algorithm=None, nonlinear_subdivision=0)
    grid = grid.triangulate()
    plotter.add_mesh(surface, color="lightgrey", opacity=0.12)
    edges = surface.extract_feature_edges(
        40, boundary_edges=False, non_manifold_edges=False, manifold_edges=False
    )
    plotter.add_mesh(edges, color="grey")
    if grid["velocity"].ndim > 1 and grid["speed"].any():
        grid["velocity"] = grid["velocity"] / grid["speed"].max()
        centres = grid.cell_centers().points
        seeds = pv.PolyData(centres[np.random.default_rng(0).integers(len(centres), size=70)])
        lines = grid.streamlines_from_source(
            seeds, "velocity", max_length=2.0, compute_vorticity=False
        )
        if lines.n_points:
            paint(plotter, lines.tube(radius=0.0015), "speed", norm, lighting=True)
    if np.ptp(grid.points[:, 2]) > 0.1:
        plotter.view_vector((0.45, 0.45, 1), (0, 1, 0))
    else:
        plotter.view_isometric()
    plotter.camera.zoom(1.15)
    return plotter.screenshot()


def scale_of(field: str, planes: list[Plane]) -> Normalize:
    values = np.concatenate([plane.mesh[field] for plane in planes])
    # A corner's singular pressure or a stagnant point's viscosity would hide all else.
    low, high = np.percentile(values, (0, 100) if field == "speed" else (0.5, 99.5))
    if high - low <= 1e-9 * abs(high):
        return Normalize(low - (0.1 * abs(low) or 1), high + (0.1 * abs(high) or 1))
    return LogNorm(low, high) if field == "viscosity" and high > 5 * low else Normalize(low, high)


def add_panel(axes: Any, plane: Plane, field: str, norm: Normalize, shown: float) -> None:
    if field == "speed" and plane.mesh["velocity"].ndim > 1:
        add_streamlines(axes, plane, shown)
    axes.imshow(render(plane, field, norm, shown), extent=plane.extent, aspect=plane.ratio / shown)
    axes.set(xlabel=plane.labels[0], ylabel=plane.labels[1])
    axes.set(xlim=plane.extent[:2], ylim=plane.extent[2:])
    axes.ticklabel_format(scilimits=(-2, 4))
    scale = ScalarMappable(norm, COLOURS[field])
    axes.figure.colorbar(scale, ax=axes, label=field, shrink=0.85, aspect=12, pad=0.02)


def main(target: Path, flows: dict[str, str], axisymmetric: bool, converged: bool) -> None:
    grids = [read(target.with_name(name)) for name in flows]
    planes = [plane_of(grid, axisymmetric) for grid in grids]
    ratio = planes[0].ratio
    shown = float(np.clip(ratio, 1 / LONGEST_VIEW, LONGEST_VIEW))
    fields = [field for field in COLOURS if field in planes[0].mesh.point_data]
    panels, wide = len(fields) + bool(planes[0].note), shown > 1.8
    stacked = (9 * len(flows), panels * (7 / shown + 0.8) + 0.4)
    abreast = (panels * (3.2 * shown + 1.4), 3.8 * len(flows))
    figure = Figure(figsize=stacked if wide else abreast, layout="constrained")
    rows = figure.subfigures(*((1, len(flows)) if wide else (len(flows), 1)), squeeze=False).ravel()
    for row, title, grid, plane in zip(rows, flows.values(), grids, planes, strict=True):
        stretch = f"stretched {max(ratio / shown, shown / ratio):.3g} times" * (ratio != shown)
        words = ("NOT CONVERGED" * (not converged), title, plane.note, stretch)
        row.suptitle("; ".join(filter(None, words)), parse_math=False, fontsize="medium", wrap=True)
        all_axes = row.subplots(*((panels, 1) if wide else (1, panels)))
        for axes, field in zip(all_axes, fields, strict=False):
            norm = scale_of(field, planes if field == "speed" else [plane])
            add_panel(axes, plane, field, norm, shown)
        if plane.note:
            all_axes[-1].imshow(render_space(grid, scale_of("speed", planes)))
            all_axes[-1].set_axis_off()
    figure.savefig(target, dpi=110, bbox_inches="tight")  # the layout alone can clip a label


if __name__ == "__main__":
    request = json.loads(sys.argv[2])
    main(Path(sys.argv[1]), request["flows"], request["axisymmetric"], request["converged"])
