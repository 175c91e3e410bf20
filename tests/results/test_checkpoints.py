"""Stop, kill and resume a run, and lose nothing."""

import os
import shutil
import signal
import subprocess
import time

import numpy as np
import pytest
import ufl
from cases import CASE, make, run, summary
from flows import COMM, box, cavity, command, launcher, power_law, python, stirred, write

import kacanov_fluids as kf
from kacanov_fluids.results.folder import Folder

# Runs a case as the command does, but after some step the last rank meets this fate.
WITH_FATE = """
import os, resource, signal, sys
from kacanov_fluids.cli import commands, terminal
from mpi4py import MPI
def fill_the_disk():
    resource.setrlimit(resource.RLIMIT_FSIZE, (99, -1))
def monitor(self, step):
    if {when} and MPI.COMM_WORLD.rank == MPI.COMM_WORLD.size - 1:
        {fate}
terminal.StepTable.__call__ = monitor
sys.exit(commands.main())
"""


def run_with_fate(fate, case, *flags, when="step.n == 3"):
    return python(
        "-c",
        WITH_FATE.format(fate=fate, when=when),
        "run",
        case,
        "--output",
        case.parent / "out",
        "--no-pictures",
        *flags,
        ranks=2,
        timeout=120,
    )


@pytest.mark.parametrize(
    ("method", "name"),
    [("accelerated", "SIGTERM"), pytest.param("kacanov", "SIGUSR1", marks=pytest.mark.slow)],
)
def test_stopped_on_2_ranks_and_resumed_on_3(folder, method, name):
    case = make(folder, CASE + f'method = "{method}"')
    assert run(case) == 0
    unbroken = summary(folder)
    assert run_with_fate(f"os.kill(os.getpid(), signal.{name})", case).returncode == 3
    assert (summary(folder)["converged"], summary(folder)["steps"]) == (False, 3)
    done = command("run", case, "--output", folder / "out", "--no-pictures", "--resume", ranks=3)
    assert done.returncode == 0, done.stderr
    resumed = summary(folder)
    assert resumed["resumed_at_step"] == 3
    assert resumed["energy"] == pytest.approx(unbroken["energy"], rel=1e-10)
    assert resumed["steps"] == unbroken["steps"]
    history = np.genfromtxt(folder / "out/history.csv", delimiter=",", names=True)
    assert history["n"].tolist() == list(range(1, resumed["steps"] + 1))
    assert history["energy_error_bound"][-1] == pytest.approx(
        unbroken["energy_error_bound"], rel=1e-2
    )


@pytest.mark.slow
def test_resume_finishes_after_sigkill_at_random_moments(folder):
    case = make(folder, CASE + 'method = "kacanov"')
    assert run(case) == 0
    expected, out = summary(folder)["energy"], folder / "out"
    for delay in np.random.default_rng(7).uniform(0, 0.5, 5):
        shutil.rmtree(out)
        arguments = [
            "-m",
            "kacanov_fluids",
            "run",
            case,
            "--output",
            out,
            "--no-pictures",
            "--checkpoint-seconds",
            "0",
        ]
        with subprocess.Popen([*launcher(1), *arguments], stdout=subprocess.PIPE) as process:
            process.stdout.readline()  # the solve is about to start
            time.sleep(delay)
            process.send_signal(signal.SIGKILL)
        assert run(case, "--resume") == 0
        assert summary(folder)["energy"] == pytest.approx(expected, rel=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("later", [0, 1])
def test_a_run_that_is_killed_as_its_degree_rises_resumes(folder, later):
    """The last checkpoint is that of the lower degree, or one step `later` the higher's first."""
    assert run(case := make(folder, CASE + "accuracy = 2e-5")) == 0
    unbroken = summary(folder)
    assert unbroken["levels"][-1]["degree"] > 2
    saved = later + sum(level["steps"] for level in unbroken["levels"] if level["degree"] == 2)
    shutil.rmtree(folder / "out")
    kill, when = "os.kill(os.getpid(), signal.SIGKILL)", f"step.n == {saved + 1}"
    assert run_with_fate(kill, case, "--checkpoint-seconds", "0", when=when).returncode != 0
    assert run(case, "--resume") == 0
    resumed = summary(folder)
    assert saved - 1 <= resumed["resumed_at_step"] <= saved
    assert resumed["levels"][-1]["degree"] > 2
    bar = unbroken["errors"]["pressure_drop"]
    assert resumed["pressure_drop"] == pytest.approx(unbroken["pressure_drop"], abs=bar)


def test_a_kill_while_saving_leaves_the_last_checkpoint_good(folder):
    fate = "from kacanov_fluids.results import storage; "
    fate += "storage._write_at = lambda *_: os.kill(os.getpid(), signal.SIGKILL)"
    assert run_with_fate(fate, case := make(folder), "--checkpoint-seconds", "0").returncode != 0
    assert len(list(folder.glob("out/*.part"))) == 1
    assert run(case, "--resume") == 0
    assert summary(folder)["resumed_at_step"] == 2
    assert not list(folder.glob("out/*.part"))


@pytest.mark.parametrize(
    "fills_at", ["checkpoint.write_whole", pytest.param("vtu.write_whole", marks=pytest.mark.slow)]
)
def test_a_full_disk_gives_a_clear_error_and_leaves_earlier_results_whole(folder, fills_at):
    case = make(folder)
    assert run(case) == 0
    kept = ["summary.json", "history.csv", "fields.vtu"] + ["checkpoint.bin"] * (
        "check" in fills_at
    )
    before = [(folder / "out" / name).read_bytes() for name in kept]
    fate = "from kacanov_fluids.results import vtu; from kacanov_fluids.solving import checkpoint; "
    fate += f"write = {fills_at}; "
    fate += f"{fills_at} = lambda *a: (fill_the_disk(), write(*a))"
    done = run_with_fate(fate, case)
    others = ("warning", "mca_fbtl")  # Open MPI prints a line of its own when a write fails
    errors = [line for line in done.stderr.splitlines() if not line.lower().startswith(others)]
    assert (done.returncode, len(errors)) == (1, 1), done.stderr
    assert "Make room on the disk" in errors[0]
    assert [(folder / "out" / name).read_bytes() for name in kept] == before
    assert len(list((folder / "out").iterdir())) == 5


def test_an_error_on_one_rank_ends_the_job(folder):
    done = run_with_fate(
        "from kacanov_fluids.iteration import step; step.dots = None", make(folder)
    )
    assert done.returncode != 0
    assert "TypeError" in done.stderr


@pytest.mark.ranks(2)
def test_a_folder_that_is_unwritable_or_in_use_is_refused_before_the_solve(folder, capsys):
    with Folder(folder / "out", COMM):
        assert run(make(folder)) == 2
    assert run(make(folder), "--output", str(folder / "case.toml/out")) == 2
    printed = capsys.readouterr()
    assert COMM.rank or ("Another run" in printed.err and "cannot be written" in printed.err)
    assert "step" not in printed.out


@pytest.mark.slow
def test_jobs_that_start_together_on_a_cold_cache_all_run(folder):
    """What a killed compile leaves lies in the cache too."""
    (folder / ".killed/draft").mkdir(parents=True)
    (folder / ".killed/draft/libffcx_forms_0.c").touch()
    script = "import kacanov_fluids as kf; law = kf.Carreau(2, 1, 1, 1.5)\n"
    script += "print(kf.solve(kf.Diffusion(kf.l_shape(2), law, source=1)).energy)"
    environment = os.environ | {"KACANOV_FLUIDS_CACHE": str(folder)}
    jobs = [
        subprocess.Popen([*launcher(1), "-c", script], env=environment, stdout=subprocess.PIPE)
        for _ in range(3)
    ]
    assert len({float(job.communicate(timeout=200)[0]) for job in jobs}) == 1


def saved(problem, folder):
    with pytest.raises(kf.NotConverged):
        kf.solve(problem, max_steps=2, checkpoint=folder / "saved")
    return {"checkpoint": folder / "saved", "resume": True}


@pytest.mark.ranks(2, quick="mesh0|load")
@pytest.mark.parametrize(
    ("other", "words"),
    [
        (lambda: stirred(power_law(), n=5), "another mesh"),
        (lambda: kf.Stokes(box([4, 4], [2, 2]), power_law()), "another mesh"),
        (lambda: stirred(power_law(1.31), n=4), r"another fluid \(see RelaxedPowerLaw r\)"),
        (lambda: stirred(kf.Law(lambda x, t: 1), n=4), "another fluid"),
        (
            lambda: cavity(power_law(), n=4),
            "another load.* another boundary condition.*Velocity on 'top'",
        ),
    ],
)
def test_a_checkpoint_of_another_problem_is_refused_by_name(folder, other, words):
    resuming = saved(stirred(power_law(), n=4), folder)
    with pytest.raises(kf.InputError, match=words):
        kf.solve(other(), **resuming)


def test_a_mirrored_load_is_another_load(folder):
    domain = box([4, 4], move=lambda x: 2 * x - 1)
    resuming = saved(kf.Stokes(domain, power_law(), force=lambda x: [x[1], 0]), folder)
    with pytest.raises(kf.InputError, match="another load"):
        kf.solve(kf.Stokes(domain, power_law(), force=lambda x: [-x[1], 0]), **resuming)


@pytest.mark.parametrize(
    "mu",
    [
        lambda x, t, other: (1 + 99 * x[other]) * (1 + t) ** -0.3,
        lambda x, t, other: 0.01 + 100 * other + ufl.max_value(t, 1e-40) ** -0.45,
    ],
    ids=["mirrored", "alike at rest"],
)
def test_laws_of_ones_own_are_told_apart(folder, mu):
    resuming = saved(stirred(kf.Law(lambda x, t: mu(x, t, 0)), n=4), folder)
    with pytest.raises(kf.InputError, match="another fluid"):
        kf.solve(stirred(kf.Law(lambda x, t: mu(x, t, 1)), n=4), **resuming)


@pytest.mark.ranks(2)
def test_a_finished_run_is_not_taken_for_a_problem_that_only_looks_the_same(folder):
    """The two lids agree at the middle of each facet."""

    def driven(start):
        lid = kf.Velocity(lambda x: [1.0 * (x[0] > start), 0])
        return kf.Stokes(box([4, 4]), power_law(), boundaries={"top": lid, "default": kf.NoSlip()})

    kf.solve(driven(0.15), checkpoint=folder / "saved")
    resumed = kf.solve(driven(0.35), checkpoint=folder / "saved", resume=True)
    assert resumed.energy == pytest.approx(kf.solve(driven(0.35)).energy, rel=1e-9)


@pytest.mark.ranks(2, quick="3")
@pytest.mark.parametrize("degree", [2, 3])
def test_changed_solver_settings_are_fine(folder, degree):
    resuming = saved(stirred(power_law(), n=4), folder)
    problem = stirred(power_law(), n=4, degree=degree)
    resumed = kf.solve(problem, method="kacanov", linear_solver="multigrid", tol=1e-6, **resuming)
    assert resumed.resumed_at_step == 2
    assert resumed.energy == pytest.approx(kf.solve(problem).energy, rel=1e-9)


@pytest.mark.ranks(2)
@pytest.mark.parametrize(
    ("damage", "words"),
    [
        (lambda data: data[:-8], "cut off"),
        (lambda data: data[:-1] + bytes([data[-1] ^ 1]), "checksum"),
        (lambda data: data[:50], "first line"),
        (lambda data: data.replace(b'"format":1', b'"format":4'), "Upgrade"),
    ],
)
def test_a_damaged_checkpoint_is_refused(folder, damage, words):
    resuming = saved(problem := stirred(power_law(), n=4), folder)
    data = (folder / "saved").read_bytes()
    COMM.barrier()
    write(folder / "saved", damage(data))
    with pytest.raises(kf.InputError, match=words):
        kf.solve(problem, **resuming)


@pytest.mark.ranks(2)
def test_a_resumed_run_keeps_the_pressure_that_drives_a_flow_rate(folder):
    conditions = {"left": kf.FlowRate(1), "right": kf.Pressure(0), "default": kf.NoSlip()}
    problem = kf.Stokes(box([12, 6], [2, 1]), power_law(), boundaries=conditions)
    options = {"linear_solver": "multigrid", "checkpoint": folder / "run.bin", "resume": True}
    finished = kf.solve(problem, tol=1e-8, **options)
    # An inexact solve that had to find that pressure again would spoil the iterate.
    again = kf.solve(problem, tol=1e-8, **options)
    assert len(again.history) == len(finished.history) + 1
