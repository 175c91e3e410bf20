"""Render surfaces with pyvista, off screen. Nothing else needs OpenGL."""

import functools
from typing import Any

import numpy as np
import pyvista as pv

from .colours import Scale
from .subjects import Array

FINENESS = 2  # images are so much finer than their panels, which smooths their edges
_LIGHT = (-0.25, 0.45, 0.86)  # from behind the viewer's left shoulder
_MATT = {"ambient": 0.6, "diffuse": 0.42}  # more shade would falsify the colours
UNLIT = {"lighting": False, "ambient": 0, "diffuse": 1}  # keeps the colours as they are
_CREASE = 35  # degrees: a flatter edge is shaded as if it were round
_DEPTH = 1e4  # pixels, which no view is deeper than


class Scene:
    """Surfaces, measured in the pixels of a panel of this `size`, and seen along the third axis."""

    def __init__(self, size: tuple[int, int]) -> None:
        self._size = size
        self._parts: list[tuple[pv.PolyData, dict[str, Any]]] = []

    def add(self, surface: pv.PolyData, **style: Any) -> "Scene":
        """Add a surface or lines. `style` has the keywords of pyvista's `add_mesh`."""
        if surface.n_cells:
            self._parts.append((surface, _MATT | {"show_scalar_bar": False} | style))
        return self

    def add_solid(self, surface: pv.PolyData, **style: Any) -> "Scene":
        """Add a surface that is shaded smoothly between its creases."""
        smooth = {"smooth_shading": True, "split_sharp_edges": True, "feature_angle": _CREASE}
        return self.add(surface, **smooth | style)

    def add_field(self, surface: pv.PolyData, values: Array, scale: Scale, **style: Any) -> "Scene":
        """Add a surface in the colours of the `values` at its points."""
        surface = surface.copy(deep=False)
        surface.point_data["shade"] = np.ma.getdata(scale.norm(values))
        return self.add_solid(surface, scalars="shade", cmap=scale.cmap, clim=(0, 1), **style)

    def add_glass(self, surface: pv.PolyData) -> "Scene":
        """Add a surface that hides nothing, with fine lines along its creases."""
        creases = surface.extract_feature_edges(_CREASE, boundary_edges=False, manifold_edges=False)
        self.add(creases, color="#9098a4", line_width=1.2, lighting=False)
        return self.add_solid(surface, color="#c8d0dc", opacity=0.14, ambient=0.15, diffuse=0.9)

    def image(self) -> Array:
        """Red, green and blue as bytes, `FINENESS` times finer than the panel, lowest row first."""
        plotter = _plotter(self._size)
        plotter.clear_actors()
        for surface, style in self._parts:
            plotter.add_mesh(surface, reset_camera=False, render=False, **style)
        plotter.reset_camera_clipping_range()
        plotter.render()
        return np.array(plotter.screenshot()[::-1])


def seen(size: tuple[int, int], surface: pv.PolyData, numbers: Array) -> Array:
    """Of the `numbers` of a surface's cells, the one that each pixel of its image shows, or -1."""
    digits = 256 ** np.arange(3)  # a number is painted as the colour that has its three bytes
    colours = (numbers[:, None] // digits % 256).astype(np.uint8)
    image = Scene(size).add(surface, scalars=colours, rgb=True, preference="cell", **UNLIT)
    shown = image.image() @ digits
    return np.where(shown == 255 * digits.sum(), -1, shown)


def borders(numbers: Array) -> Array:
    """The pixels whose number differs from the one to the left, or below."""
    across, up = (np.diff(numbers, axis=k, prepend=numbers.take([0], k)) != 0 for k in (1, 0))
    return np.asarray(across | up)


@functools.cache
def _plotter(size: tuple[int, int]) -> "pv.Plotter":
    """One window serves all of a picture's panels, since it is slow to open."""
    (width, height), theme = size, pv.themes.DocumentTheme()
    theme.anti_aliasing = None  # it would blend the numbers of `seen`
    window = [FINENESS * width, FINENESS * height]
    plotter = pv.Plotter(off_screen=True, window_size=window, lighting="none", theme=theme)
    plotter.add_light(pv.Light(position=_LIGHT, light_type="scene light"))
    plotter.enable_parallel_projection()
    plotter.camera_position = [(width / 2, height / 2, z) for z in (_DEPTH, 0)] + [(0, 1, 0)]
    plotter.camera.parallel_scale = height / 2
    return plotter
