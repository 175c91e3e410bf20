"""The commands and the demo, run as users run them, and the files that they write."""

import csv
import json
import re
import resource

import matplotlib.image
import numpy as np
import pytest
import pyvista
from cases import CASE, make, run, summary
from flows import COMM, ROOT, box, command, python, write

import kacanov_fluids as kf
from kacanov_fluids.accuracy.refinement import stopping
from kacanov_fluids.cli.commands import main
from kacanov_fluids.runtime.compiler import cache_folder
from kacanov_fluids.runtime.memory import job_memory
from kacanov_fluids.solving import meshes

RING = (ROOT / "demos/accuracy/ring.geo").read_text()


def is_a_picture(path):
    pixels = matplotlib.image.imread(path)[..., :3].reshape(-1, 3)
    colours = np.unique((16 * pixels).astype(int), axis=0)
    return len(colours) > 30


def test_demo_on_several_ranks(folder):
    done = python("-m", "kacanov_fluids.demo", "--n", 48, "--output", folder / "out", ranks=2)
    assert done.returncode == 0, done.stderr
    found = summary(folder)
    assert (found["format"], found["converged"], found["linear_solver"]) == (1, True, "multigrid")
    assert done.stdout.count("error bound") == 1
    assert "\x1b" not in done.stdout
    assert re.search("Method: .*accelerated.*\n.*q_H lies below", done.stdout)
    energies, factors = (
        [float(word) for word in line.split()[-2:]] for line in done.stdout.splitlines()[-2:]
    )
    assert energies == pytest.approx([found["energy"]] * 2, rel=1e-10)
    assert factors == pytest.approx([1 - (1.3 - 1) / 4] * 2)
    # All the power comes from the lid, whose speed is near 1.
    assert -found["boundaries"]["lid"]["force"][0] == pytest.approx(found["dissipation"], rel=0.2)
    rows = list(csv.DictReader((folder / "out/history.csv").open()))
    assert list(rows[0])[:8] == [
        "n",
        "energy",
        "energy_error_bound",
        "q_A",
        "q_S",
        "q_H",
        "linear_iterations",
        "seconds",
    ]
    assert (len(rows), float(rows[-1]["energy"])) == (found["steps"], found["energy"])
    assert pyvista.read(folder / "out/fields.vtu").n_cells == 2 * 48**2
    assert is_a_picture(folder / "out/flow.png")
    assert is_a_picture(folder / "out/convergence.png")


def test_without_matplotlib_it_still_solves_and_says_why_there_is_no_picture(folder):
    (folder / "matplotlib.py").write_text(
        "raise ImportError('libfreetype.so.6: cannot open shared object file')"
    )
    done = python(
        "-m",
        "kacanov_fluids.demo",
        "--n",
        4,
        "--law",
        "carreau",
        "--output",
        folder / "out",
        env={"PYTHONPATH": str(folder)},
    )
    assert (done.returncode, summary(folder)["converged"]) == (0, True)
    assert "no flow.png" in done.stderr
    assert "libfreetype.so.6" in done.stderr
    assert "no flow.png" in summary(folder)["warnings"][-1]
    assert not (folder / "out/flow.png").exists()


@pytest.mark.parametrize(
    "example",
    [
        "nozzle",
        "vessel",
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("die", "coat-hanger")),
    ],
)
def test_init_check_run(folder, monkeypatch, capsys, example):
    monkeypatch.chdir(folder)
    assert (main(["init", example]), main(["init"]), main(["check", "case.toml"])) == (0, 2, 0)
    listed = capsys.readouterr().out
    assert not (folder / "results").exists()
    accuracy, case = 0.06 if example == "die" else 0.01, folder / "case.toml"  # see `make verify`
    case.write_text(case.read_text().replace("accuracy = 0.01", f"accuracy = {accuracy}"))
    assert (
        main(["run", "case.toml", "--output", "out", *["--no-pictures"] * (example == "vessel")])
        == 0
    )
    found = summary(folder)
    inlet = found["boundaries"]["inlet"]
    assert f"{found['levels'][0]['unknowns']:,} unknowns" in listed
    assert found["mesh_error"] <= accuracy
    assert found["reynolds_number"] > 0
    assert found["warnings"] == []
    if example == "die":  # the limit under refinement, to 0.2%
        assert found["throughput"] == pytest.approx(9.09e-7, abs=found["errors"]["throughput"])
    assert found["dissipation"] == pytest.approx(
        -inlet["flow_rate"] * found["pressure_drop"], rel=1e-4
    )
    assert example == "vessel" or is_a_picture(folder / "out/flow.png")


@pytest.mark.parametrize(("lid", "turns"), [('["y", "-x"]', True), ("[1, 0]", False)])
def test_the_terminal_has_the_torque_where_a_wall_turns(folder, capsys, lid, turns):
    """Couette's flow has the torque 16π/3, and the stress 8/3 on its inner wall."""
    write(folder / "ring.geo", RING + "Mesh.ElementOrder = 2;")
    case = '[mesh]\nfile = "ring.geo"\n[fluid]\nlaw = "newtonian"\nviscosity = 1\n[boundary]\n'
    case += f'inner = {{ type = "velocity", value = {lid} }}\nouter = {{ type = "no-slip" }}\n'
    assert run(write(folder / "case.toml", case + "[solver]\ndegree = 3")) == 0
    lines = capsys.readouterr().out.splitlines()
    head, row = (line for line in lines if line.startswith(("boundary", "inner")))
    shown = {m[1]: row[m.start() : m.end()].strip() for m in re.finditer(r"(\S+(?: \S+)*) *", head)}
    assert ("torque" in shown) == turns
    if turns:
        assert float(shown["torque"].strip("()")) == pytest.approx(16 * np.pi / 3, rel=0.02)
        assert float(shown["max shear stress"]) == pytest.approx(8 / 3, rel=0.05)


def test_a_run_that_runs_out_of_memory_keeps_its_last_mesh(folder, monkeypatch, capsys):
    carried_start = meshes.carried_start

    def fail_on_the_third_mesh(now, refinement, model):
        monkeypatch.setattr(meshes, "carried_start", lambda *_: np.empty(2**50))
        return carried_start(now, refinement, model)

    monkeypatch.setattr(meshes, "carried_start", fail_on_the_third_mesh)
    assert run(make(folder, CASE + "accuracy = 1e-6")) == 3
    assert "Memory ran out on the next mesh" in capsys.readouterr().err
    found = summary(folder)
    assert (found["converged"], len(found["levels"])) == (False, 2)
    assert found["unknowns"] == found["levels"][1]["unknowns"]
    assert found["throughput"] == pytest.approx(0.5)


def test_a_run_that_the_system_kills_for_its_memory_has_saved_its_last_mesh(folder, monkeypatch):
    def killed(*_):
        raise SystemExit

    monkeypatch.setattr(stopping, "job_memory", lambda _: 3e7)
    monkeypatch.setattr(meshes, "carried_start", killed)
    with pytest.raises(SystemExit):
        run(make(folder, CASE + "accuracy = 1e-6"))
    assert (summary(folder)["converged"], len(summary(folder)["levels"])) == (False, 1)
    assert (folder / "out/checkpoint.bin").exists()


def test_a_limit_on_the_address_space_counts_as_one_on_the_memory(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (2**31, 2**31))
    assert 0 < job_memory(COMM) < 2**31


def test_info_tries_the_compiler_even_from_a_home_that_cannot_be_entered(folder):
    done = command("info", env={"HOME": "/dev/null", "KACANOV_FLUIDS_CACHE": str(cache_folder())})
    assert done.returncode == 0, done.stdout + done.stderr
    assert "mumps" in done.stdout
    assert "forms compile" in done.stdout
    broken = command(
        "info",
        env={"CC": "false", "KACANOV_FLUIDS_CACHE": "/dev/null/none", "TMPDIR": str(folder)},
    )
    assert (broken.returncode, "FAILED" in broken.stdout) == (1, True)


@pytest.mark.ranks(2)
def test_a_run_that_does_not_converge_exits_3_and_says_so_everywhere(folder):
    assert run(make(folder, CASE + "max_steps = 2")) == 3
    assert (summary(folder)["converged"], summary(folder)["steps"]) == (False, 2)
    assert not pyvista.read(folder / "out/fields.vtu").field_data["converged"][0]


def test_names_stay_text(folder, capsys):
    assert run(make(folder)) == 0
    assert "[bold]wall é" in capsys.readouterr().out
    assert list(summary(folder)["boundaries"]) == ["inlet", "outlet", "axis", "[bold]wall é"]


@pytest.mark.ranks(3, quick="triangle|hexahedron")
@pytest.mark.parametrize(
    ("cell", "degree"),
    [("triangle", 3), ("quadrilateral", 2), ("tetrahedron", 2), ("hexahedron", 2)],
)
def test_vtk_interpolates_the_fields_inside_the_cells(folder, cell, degree):
    """Poiseuille's flow lies in the space, so a wrong order of nodes would show."""
    dim = 2 if cell in ("triangle", "quadrilateral") else 3
    conditions = {
        "left": kf.Pressure(6),
        "right": kf.Pressure(0),
        "top": kf.NoSlip(),
        "bottom": kf.NoSlip(),
        "default": kf.Slip(),
    }
    problem = kf.Stokes(
        box([2] * dim, cell=cell), kf.rheology.newtonian(3), boundaries=conditions, degree=degree
    )
    kf.solve(problem).save(folder, pictures=False)
    fields = pyvista.read(folder / "fields.vtu")
    inside = pyvista.PolyData(
        np.random.default_rng(0).uniform(0.05, 0.95, (20, 3)) * (np.arange(3) < dim)
    ).sample(fields)
    x, y, _ = inside.points.T
    assert inside["velocity"][:, 0] == pytest.approx(y * (1 - y), abs=1e-6)
    assert inside["pressure"] == pytest.approx(6 * (1 - x), abs=1e-6)
    assert fields["shear_rate"] == pytest.approx(np.abs(1 - 2 * fields.points[:, 1]), abs=1e-8)
    assert fields["viscosity"] == pytest.approx(3)
    wall = (fields.points[:, 1] > 0.999) & (np.abs(fields.points[:, 2] - 0.5 * (dim == 3)) < 0.4)
    assert fields["wall_shear_stress"][wall, 0] == pytest.approx(3)
    assert json.loads((folder / "summary.json").read_text())["ranks"] == COMM.size
