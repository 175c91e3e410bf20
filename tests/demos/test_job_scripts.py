"""The scripts in demos/hpc and docker, with stand-ins for Slurm's commands and for Apptainer."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SECONDS = 120
pytestmark = pytest.mark.timeout(2 * SECONDS)

# Each also notes its arguments in NAME.calls.
STAND_INS = {
    "srun": 'while [[ $1 == -* ]]; do shift; done\n[ "$SLURM_NTASKS" = 1 ] && exec "$@"\n'
    'exec mpirun -n "$SLURM_NTASKS" "$@"',
    "sbatch": 'SLURM_NTASKS=${1#--ntasks=} exec bash "${@:3}" >"${2#--output=}"',
    "scontrol": "",
    "apptainer": 'exec "${@:3}"',
}
GEOMETRY = """
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 1, 1};
Mesh.MeshSizeMax = 0.3;
"""
CASE = """
mesh.file = "square.geo"
fluid = {law = "power-law", consistency = 1.0, n = @VALUE@}
boundary.default = {type = "velocity", value = ["16 * (x * (1 - x) * y)**2", 0.0]}
"""


class Cluster:
    """A folder with the job scripts and a case, from which jobs are started."""

    def __init__(self, folder):
        self.folder, self.jobs = folder, []
        shutil.copytree(ROOT / "demos/hpc", folder, dirs_exist_ok=True)
        (folder / "bin").mkdir()
        for name, body in STAND_INS.items():
            self.stand_in(name, body)
        (folder / "cases").mkdir()
        (folder / "cases/square.geo").write_text(GEOMETRY)
        (folder / "cases/template.toml").write_text(CASE)

    def stand_in(self, name, body):
        file = self.folder / "bin" / name
        file.write_text(f'#!/bin/bash\necho "$*" >>{name}.calls\n{body}\n')
        file.chmod(0o755)

    def calls(self, name):
        file = self.folder / f"{name}.calls"
        return file.read_text().splitlines() if file.exists() else []

    def start(self, *command, **variables):
        path = [self.folder / "bin", Path(sys.executable).parent, os.environ["PATH"]]
        environment = {"PATH": os.pathsep.join(map(str, path))}
        environment |= {"SLURM_JOB_ID": "7", "SLURM_NTASKS": "1"}
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("SLURM_")}
        job = subprocess.Popen(
            command,
            cwd=self.folder,
            env=inherited | environment | variables,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            process_group=0,
        )
        self.jobs.append(job)
        return job

    def run(self, *command, code=0, **variables):
        return finish(self.start(*command, **variables), code)

    def warn(self, job, once_there_is):
        """Slurm's warning of the time limit, which goes to the batch shell alone."""
        while not (self.folder / once_there_is).exists():
            assert job.poll() is None, job.stdout.read()
            time.sleep(0.02)
        job.send_signal(signal.SIGUSR1)

    def summary(self, output):
        return json.loads((self.folder / output / "summary.json").read_text())


def finish(job, code):
    said, _ = job.communicate(timeout=SECONDS)
    assert job.returncode == code, said
    return said


@pytest.fixture
def cluster(tmp_path):
    yield (cluster := Cluster(tmp_path))
    for job in cluster.jobs:
        if job.poll() is None:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(job.pid, signal.SIGKILL)
            job.wait()


def test_a_warned_job_saves_requeues_and_resumes(cluster):
    case, text = cluster.folder / "cases/case.toml", CASE.replace("@VALUE@", "0.05")
    case.write_text(text + 'solver = {method = "kacanov", tol = 1e-12, max_steps = 100000}')
    command = ["bash", "case.sbatch", case, "out", "--no-pictures", "--checkpoint-seconds", "0"]
    job = cluster.start(*command, SLURM_NTASKS="2")
    cluster.warn(job, once_there_is="out/checkpoint.bin")
    assert "Stopped by a signal" in finish(job, 3)
    stopped = cluster.summary("out")
    assert (stopped["converged"], stopped["ranks"]) == (False, 2)
    assert cluster.calls("scontrol") == ["requeue 7"]

    case.write_text(text)  # the default method ends sooner
    cluster.run(*command, SLURM_RESTART_COUNT="1")
    assert cluster.summary("out")["converged"]
    assert cluster.summary("out")["resumed_at_step"] == stopped["steps"]
    assert cluster.calls("scontrol") == ["requeue 7"]


@pytest.mark.parametrize(
    ("code", "variables", "requeued"),
    [
        (3, {"SLURM_ARRAY_JOB_ID": "7", "SLURM_ARRAY_TASK_ID": "2"}, ["requeue 7_2"]),
        (3, {"SLURM_RESTART_COUNT": "20"}, []),
        (0, {}, []),
        (1, {}, []),
    ],
)
def test_what_is_requeued_after_a_warning(cluster, code, variables, requeued):
    """The stand-in would die of a signal, as the process that serves Apptainer's image does."""
    waiting = 'until [ -e "$KACANOV_FLUIDS_STOP_FILE" ]; do sleep 0.02; done'
    cluster.stand_in("kacanov-fluids", f"touch ready; {waiting}; exit {code}")
    job = cluster.start("bash", "case.sbatch", "case.toml", "out", **variables)
    cluster.warn(job, once_there_is="ready")
    finish(job, code)
    assert cluster.calls("scontrol") == requeued
    assert not list((cluster.folder / "out").iterdir())


def test_a_case_that_does_not_converge_is_not_requeued(cluster):
    cluster.stand_in("kacanov-fluids", "exit 3")
    cluster.run("bash", "case.sbatch", "case.toml", "out", code=3)
    assert cluster.calls("scontrol") == []


def test_a_sweep_task_solves_its_own_value(cluster):
    command = ["bash", "sweep.sbatch", "cases/template.toml", "sweep", "0.5", "0.7"]
    cluster.run(*command, SLURM_ARRAY_TASK_ID="1")
    assert [path.name for path in (cluster.folder / "sweep").iterdir()] == ["0.7"]
    assert cluster.summary("sweep/0.7")["fluid"]["n"] == 0.7

    assert "no value for task 2" in cluster.run(*command, code=1, SLURM_ARRAY_TASK_ID="2")
    command[2] = "cases/template-0.7.toml"
    assert "has no @VALUE@" in cluster.run(*command, code=2, SLURM_ARRAY_TASK_ID="0")


def test_apptainer_starts_the_solver_in_the_image(cluster):
    cluster.stand_in("kacanov-fluids", 'echo "$SLURM_MPI_TYPE"')
    command = ["bash", "apptainer.sbatch", "my.sif", "case.toml", "out", "--no-pictures"]
    assert cluster.run(*command, SLURM_MPI_TYPE="pmix") == "pmi2\n"
    assert cluster.calls("apptainer") == [
        "exec my.sif kacanov-fluids run case.toml --output out --resume --no-pictures"
    ]


@pytest.mark.slow
def test_the_scaling_study_and_its_plot(cluster):
    cluster.run("./scaling.sh", "weak", "3", "study", "1", "2")
    (cluster.folder / "study/4").mkdir()  # a job that has only begun
    said = cluster.run(sys.executable, "plot_scaling.py", "study")
    rows = [line.split() for line in said.splitlines() if line.endswith("%")]
    unknowns = [f"{3 * (2 * n + 1) ** 3 + (n + 1) ** 3:,}" for n in (3, 4)]
    assert [row[:2] for row in rows] == [["1", unknowns[0]], ["2", unknowns[1]]]
    assert rows[0][-1] == "100%"
    assert "study/4 is left out" in said
    assert (cluster.folder / "study/scaling.png").read_bytes().startswith(b"\x89PNG")
    assert "usage" in cluster.run("./scaling.sh", "weak", "3", "study", "two", code=2)


@pytest.mark.parametrize(
    ("arguments", "program", "call"),
    [
        ("", "python", "-m kacanov_fluids.demo"),
        ("demo --dim 3", "python", "-m kacanov_fluids.demo --dim 3"),
        ("run case.toml", "kacanov-fluids", "run case.toml"),
        ("fit melt.csv", "kacanov-fluids", "fit melt.csv"),
        ("--version", "kacanov-fluids", "--version"),
        ("mpirun -n 2 python my.py", "mpirun", "-n 2 python my.py"),
    ],
)
def test_the_entrypoint_becomes_the_right_program(cluster, arguments, program, call):
    cluster.stand_in(program, "echo $$")
    job = cluster.start(ROOT / "docker/entrypoint.sh", *arguments.split())
    assert int(finish(job, 0)) == job.pid  # or the container's signals would not reach it
    assert cluster.calls(program) == [call]
