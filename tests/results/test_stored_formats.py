"""What earlier versions stored must open. Never make the files in `data/` anew."""

import contextlib
import json
import math
import shutil
from pathlib import Path

import pytest
from cases import run, summary
from flows import COMM, box, write
from hypothesis import given
from hypothesis import strategies as st

import kacanov_fluids as kf
from kacanov_fluids import rheology
from kacanov_fluids.solving.checkpoint_file import parse_header

DATA = Path(__file__).parents[1] / "data"


def stokes(law, **conditions):
    boundaries = conditions | {"default": kf.NoSlip()}
    return kf.Stokes(box([2, 2]), law, force=lambda x: [8 * x[1], 0], boundaries=boundaries)


# Between them they have every law, every kind of problem, and the conditions that the case lacks.
SAVED = {
    "Carreau": lambda: kf.Diffusion(box([2, 2]), kf.Carreau(9, 1, 2, 1.3), source=50, flux=[1, 2]),
    "RelaxedPowerLaw": lambda: stokes(kf.RelaxedPowerLaw(lambda x: 1.3 + x[0] / 2, 1e-3, 1e3)),
    "SmoothedPowerLaw": lambda: stokes(kf.SmoothedPowerLaw(1.3, 1e-2, 1e2, 1e-5)),
    "Law": lambda: stokes(kf.Law(lambda x, t: (1 + x[0]) / (1 + t) ** 0.3)),
    "newtonian": lambda: stokes(rheology.newtonian(2), top=kf.Velocity([1, 0])),
    "bingham": lambda: kf.DuctFlow(box([2, 2]), rheology.bingham(1, 2, 1e-2), pressure_gradient=9),
    "carreau_form": lambda: stokes(rheology.carreau(3, 1, 2, 0.4), top=kf.Traction([1, 0])),
    "carreau_yasuda": lambda: stokes(rheology.carreau_yasuda(3, 1, 2, 0.4, 1.5), top=kf.Slip(2)),
    "cross": lambda: stokes(rheology.cross(3, 1, 2, 0.6), left=kf.Periodic("right")),
    "glen": lambda: stokes(rheology.glen(0.5, 3), top=kf.Traction()),
    "herschel_bulkley": lambda: stokes(rheology.herschel_bulkley(0.1, 1, 0.5)),
}


@pytest.mark.ranks(2, quick="Carreau|Law$|yasuda|cross")
@pytest.mark.parametrize("name", SAVED)
def test_checkpoints_of_format_1_still_resume(folder, name):
    """Each was saved after one step of Kačanov's method."""
    file = write(folder / "saved", (DATA / f"format_1/checkpoints/{name}.bin").read_bytes())
    resumed = kf.solve(problem := SAVED[name](), method="kacanov", checkpoint=file, resume=True)
    unbroken = kf.solve(problem, method="kacanov")
    assert resumed.resumed_at_step == 1
    assert resumed.history[0].energy == pytest.approx(unbroken.history[0].energy, rel=1e-8)
    assert resumed.energy == pytest.approx(unbroken.energy, rel=1e-9)


@pytest.mark.ranks(2)
def test_files_of_format_1_still_open(folder):
    """The folder holds a case, its mesh, and its checkpoint after 3 steps."""
    if COMM.rank == 0:
        shutil.copytree(DATA / "format_1", folder, dirs_exist_ok=True)
    COMM.barrier()
    assert run(folder / "case.toml", "--resume") == 0
    resumed = summary(folder)
    assert run(folder / "case.toml") == 0
    assert (resumed["resumed_at_step"], resumed["steps"]) == (3, summary(folder)["steps"])
    assert resumed["energy"] == pytest.approx(summary(folder)["energy"], rel=1e-10)
    assert json.loads((DATA / "format_1/out/summary.json").read_text()).keys() <= resumed.keys()


@pytest.mark.ranks(2)
def test_a_checkpoint_of_format_2_resumes_on_its_own_mesh(folder):
    """It was saved on the third mesh of a run to an accuracy. f·Re of a square duct is 14.227."""
    file = write(folder / "saved", (DATA / "format_2/checkpoint.bin").read_bytes())
    problem = kf.DuctFlow(box([2, 2]), rheology.newtonian(1), pressure_gradient=1)
    resumed = kf.solve(problem, accuracy=1e-2, checkpoint=file, resume=True)
    assert resumed.resumed_at_step >= 3
    assert resumed.levels[2].unknowns > resumed.levels[0].unknowns == problem.unknowns
    assert resumed.flow_rate == pytest.approx(1 / (2 * 14.227), abs=resumed.errors["flow_rate"])


def heated_couette():
    """At a Nahme number of 8, the middle is ln 2 hotter than the walls."""
    law = rheology.newtonian(1).shifted("exponential", coefficient=1, reference=0)
    sides = {"bottom": kf.NoSlip(temperature=0), "top": kf.Velocity([8**0.5, 0], temperature=0)}
    sides["left"], heat = kf.Periodic("right"), kf.Heat(conductivity=1, heat_capacity=1)
    return kf.Stokes(box([2, 2]), law, boundaries=sides, density=1, heat=heat)


@pytest.mark.ranks(2, slow=True)
def test_a_checkpoint_of_format_3_resumes_with_its_temperature(folder):
    """It was saved at the end of a run to an accuracy, so one step is enough."""
    file = write(folder / "saved", (DATA / "format_3/checkpoint.bin").read_bytes())
    options = {"checkpoint": file, "resume": True, "estimate_mesh_error": False}
    resumed = kf.solve(problem := heated_couette(), **options)
    assert len(resumed.history) == resumed.resumed_at_step + 1
    assert resumed.problem.unknowns > problem.unknowns
    assert resumed.max_temperature == pytest.approx(math.log(2), rel=5e-3)


JSON = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(max_size=3),
    lambda j: st.lists(j, max_size=2) | st.dictionaries(st.just("n"), j),
)


@given(st.data())
def test_fuzz_checkpoint_headers(data):
    header = node = json.loads((DATA / "format_1/out/checkpoint.bin").read_bytes().split(b"\n")[0])
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if not (isinstance(node[key], dict | list) and node[key] and data.draw(st.booleans())):
            break
        node = node[key]
    node[key] = data.draw(JSON)
    with contextlib.suppress(kf.InputError):
        parsed = parse_header(
            data.draw(st.just(json.dumps(header).encode()) | st.binary()), Path("saved")
        )
        assert isinstance(parsed.problem.differences(parsed.problem), list)
        assert [row.n for row in parsed.history] == [1, 2, 3][: len(parsed.history)]
