"""A solution's pictures get the right subjects, and a failure costs only its picture."""

import json
import os
import signal
import sys
from collections import defaultdict
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from flows import COMM, box, cavity, power_law, python
from PIL import Image

import kacanov_fluids as kf
from kacanov_fluids.drawing.fonts import fonts_for
from kacanov_fluids.drawing.subjects import Boundaries, History
from kacanov_fluids.results.pictures import Painter
from kacanov_fluids.runtime.warning import ResultWarning


def channel(law, inlet, cells):
    conditions = {"left": inlet, "right": kf.Pressure(0), "default": kf.NoSlip()}
    return kf.Stokes(box(cells), law, boundaries=conditions)


@pytest.fixture
def subjects_of(folder, monkeypatch):
    """A function that gives what saving a solution would draw, by the pictures' names."""

    def subjects(solution):
        found = {}
        monkeypatch.setattr(Painter, "_start", lambda _: None)
        monkeypatch.setattr(Painter, "draw", lambda _, path, what: found.update({path.stem: what}))
        monkeypatch.setattr(Painter, "finish", lambda _: [])
        solution.save(folder)
        return found

    return subjects


@pytest.mark.parametrize(
    ("inlet", "name"), [(kf.Pressure(1), "throughput"), (kf.FlowRate(1), "pressure drop")]
)
def test_the_answer_over_the_meshes_is_the_figure_that_is_not_given(subjects_of, inlet, name):
    solution = kf.solve(channel(kf.rheology.power_law(1, 0.4), inlet, (2, 2)), accuracy=0.01)
    answer, key = subjects_of(solution)["convergence"].answer, name.replace(" ", "_")
    assert answer.name == name
    assert len(answer.values) == len(solution.levels) > 1
    assert answer.values[-1] == getattr(solution, key)
    assert answer.errors[0] > answer.errors[-1] == pytest.approx(solution.errors[key])


@pytest.mark.ranks(3)
def test_rank_0_gets_the_whole_of_poiseuilles_flow(subjects_of):
    subjects = subjects_of(kf.solve(channel(kf.rheology.newtonian(1), kf.Pressure(2), (4, 4))))
    assert set(subjects) == {"convergence", "flow"}  # the mesh is drawn only with an accuracy
    if COMM.rank == 0:
        (grid,) = subjects["flow"].grids
        (x, y), corners = grid.x.T, grid.x[grid.cells[:, :3]]
        assert np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2 == pytest.approx(1)
        assert grid.at_nodes["velocity"][:, 0] == pytest.approx(y * (1 - y), abs=1e-6)
        assert grid.at_nodes["pressure"] == pytest.approx(2 - 2 * x, abs=1e-6)


def test_the_plug_is_where_the_stress_is_below_the_yield_stress(subjects_of):
    """The stress is |y - ½|, so the plug is the middle two fifths."""
    problem = channel(kf.rheology.bingham(0.2, 1), kf.Pressure(1), (2, 20))
    (grid,) = subjects_of(kf.solve(problem, tol=1e-3, estimate_mesh_error=False))["flow"].grids
    off_middle, in_plug = abs(grid.x[:, 1] - 0.5), grid.at_nodes["above_yield"] < 0
    assert in_plug[off_middle < 0.1].mean() > 0.9
    assert not in_plug[off_middle > 0.26].any()


@pytest.mark.ranks(3)
def test_a_run_with_an_accuracy_has_three_pictures(folder):
    kf.solve(cavity(power_law(), n=4), accuracy=0.2).save(folder)
    assert sorted(path.stem for path in folder.glob("*.png")) == ["convergence", "flow", "mesh"]
    assert json.loads((folder / "summary.json").read_text())["warnings"] == []


def test_without_opengl_only_the_3d_views_are_missing(folder):
    """VTK is told to use an X server, and the drawing process has none."""
    no_opengl = {"VTK_DEFAULT_OPENGL_WINDOW": "vtkXOpenGLRenderWindow"}
    demo = ["-m", "kacanov_fluids.demo", "--dim", 3, "--n", 2, "--output", "out"]
    done = python(*demo, env=no_opengl, cwd=folder)
    assert done.returncode == 0
    assert {path.name for path in folder.glob("out/*.png")} == {"convergence.png"}
    assert (folder / "out/fields.vtu").exists()
    assert " ".join(done.stderr.split()).count("Install Mesa") == 1
    assert "vtk" not in (done.stdout + done.stderr).lower()
    assert "no flow.png" in json.loads((folder / "out/summary.json").read_text())["warnings"][-1]


@pytest.mark.skipif(
    not any(Path(sys.base_prefix).glob("conda-meta/mesalib-*")), reason="no mesalib"
)
def test_a_conda_environment_renders_without_the_systems_drivers(folder, monkeypatch):
    name = "__EGL_VENDOR_LIBRARY_DIRS"
    own = [each for each in os.environ[name].split(":") if each.startswith(sys.base_prefix)]
    monkeypatch.setenv(name, ":".join(own))
    triangle = Boundaries("", ["wall"], np.eye(3)[None], np.zeros(1, int))
    with Painter(COMM) as painter:
        painter.draw(folder / "boundaries.png", triangle)
        assert painter.finish() == []
    assert np.ptp(Image.open(folder / "boundaries.png").convert("RGB"), axis=2).max() > 100


def square(name):
    corners = np.array([[[0, 0], [1, 0]], [[1, 0], [1, 1]], [[1, 1], [0, 1]], [[0, 1], [0, 0]]])
    return Boundaries("square", [name], corners, np.zeros(4, int))


def test_a_crash_costs_only_its_picture_and_lacking_letters_get_one_warning(folder):
    deadly = defaultdict(partial(signal.raise_signal, signal.SIGSEGV))  # to whoever reads it
    one, other, *_ = sorted(fonts_for("".join(map(chr, range(0x30000, 0x30020))))[1])  # rare hanzi
    with Painter(COMM) as painter, pytest.warns(ResultWarning):
        painter.draw(folder / "flow.png", History("kacanov", deadly, [1], None, True))
        painter.draw(folder / "one.png", square(one))
        painter.draw(folder / "other.png", square(other))
        crash, letters = painter.finish()
    assert "no flow.png, as drawing failed: it crashed" in crash
    assert f"boxes for {one}, {other}, as no installed font" in letters
    assert Image.open(folder / "one.png").width > 500


def test_a_painter_that_is_left_early_leaves_no_process():
    with Painter(COMM) as painter:
        process = painter._script._child.pid
        os.kill(process, 0)
    with pytest.raises(ProcessLookupError):
        os.kill(process, 0)
