"""What a cluster does to a run: signals, variables, locales and file systems."""

import errno
import fcntl
import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest
from cases import GEOMETRY, make, run, summary
from flows import COMM, command, launcher, power_law, stirred, write

import kacanov_fluids as kf
from kacanov_fluids.results import storage
from kacanov_fluids.runtime.warning import ResultWarning

# Gmsh waits in this command until the file `go` exists. The shell notes Gmsh's number and its own.
WAITING = 'SystemCall "cd {0}; echo $PPID $$ > p; mv p pids; until [ -e go ]; do sleep .1; done";\n'


def soon(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.fixture
def meshing(folder):
    """Starts a command, and returns it with the numbers of its children once Gmsh is at work."""
    started = []

    def start(name, *flags, ranks=1):
        case = make(folder)
        write(folder / "cone.geo", WAITING.format(folder) + GEOMETRY.format(unit=1))
        arguments = [*launcher(ranks), "-m", "kacanov_fluids", name, case, *flags]
        started.append(subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True))
        assert soon((folder / "pids").exists)
        return started[0], [int(pid) for pid in (folder / "pids").read_text().split()]

    yield start
    (folder / "go").touch()
    for process in started:
        process.kill()
        process.communicate()


@pytest.mark.slow(quick="SIGTERM")
@pytest.mark.parametrize("name", ["SIGUSR1", "SIGTERM"])
def test_a_signal_to_every_process_during_meshing_is_a_stop(folder, meshing, name):
    process, (gmsh, _) = meshing("run", "--output", folder / "out")
    for pid in (process.pid, gmsh):
        os.kill(pid, signal.Signals[name])
    (folder / "go").touch()
    assert process.wait(200) == 3
    assert (summary(folder)["converged"], summary(folder)["steps"]) == (False, 1)


@pytest.mark.slow(quick="check-1|run-2")
@pytest.mark.parametrize(("name", "ranks"), [("check", 1), ("check", 2), ("run", 2)])
def test_a_stop_does_not_wait_for_gmsh_but_takes_it_along(folder, meshing, name, ranks):
    process, children = meshing(name, "--output", folder / "out", ranks=ranks)
    process.send_signal(signal.SIGTERM if ranks == 1 else signal.SIGUSR1)
    errors = process.communicate(timeout=30)[1]
    assert (process.returncode, errors.count("Stopped by SIG"), "PETSC" in errors) == (3, 1, False)
    assert soon(lambda: not any(map(is_running, children)), 10)


def test_gmsh_alone_can_be_told_to_stop(meshing):
    process, children = meshing("check")
    os.kill(children[0], signal.SIGTERM)
    assert "it was told to stop" in process.communicate(timeout=30)[1]
    assert soon(lambda: not any(map(is_running, children)), 10)


def test_a_killed_run_leaves_no_gmsh(folder, meshing):
    process, children = meshing("run", "--output", folder / "out")
    assert all(map(is_running, children))
    process.kill()
    assert soon(lambda: not any(map(is_running, children)), 10)


def test_gmsh_is_not_told_that_it_is_a_rank(folder, monkeypatch):
    for name in ("PMI_FD", "PMIX_RANK", "OMPI_COMM_WORLD_RANK", "MY_WIDTH"):
        monkeypatch.setenv(name, "7")
    script = f'SystemCall "env > {folder}/variables";\n' + GEOMETRY.format(unit=1)
    kf.read_mesh(write(folder / "a.geo", script))
    lines = (folder / "variables").read_text().splitlines()
    assert "MY_WIDTH=7" in lines
    assert not [line for line in lines if line.startswith(("PMI_", "PMIX_", "OMPI_"))]


def test_a_locale_that_knows_only_ascii(folder):
    case = make(folder)
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = command("run", case, "--output", folder / "out", "--no-pictures", env=ascii_only)
    assert done.returncode == 0, done.stderr
    assert r"[bold]wall \xe9" in done.stdout
    assert "[bold]wall é" in summary(folder)["boundaries"]


@pytest.mark.ranks(3)
def test_a_folder_that_one_rank_does_not_see_is_refused_before_the_solve(
    folder, monkeypatch, capsys
):
    if COMM.size == 1:
        pytest.skip("one rank sees what it has made")
    case = make(folder)
    (own := folder / ("apart" if COMM.rank == 2 else "shared")).mkdir(exist_ok=True)
    monkeypatch.chdir(own)
    assert run(case, "--output", "out") == 2
    printed = capsys.readouterr()
    assert COMM.rank or ("rank 2" in printed.err and "step" not in printed.out)
    with pytest.raises(kf.InputError, match=r"rank 2.* does not see the folder"):
        kf.solve(stirred(power_law(), n=2), checkpoint="run.bin", monitor=pytest.fail)


@pytest.mark.ranks(3)
def test_the_parts_of_a_file_go_in_turn_and_each_draft_has_a_new_name(folder, monkeypatch):
    def parts(rank):
        return [b"head" * (rank == 0), np.full((2 - rank, 3), rank + 0.5), b"%d" % rank * 7]

    drafts, replace = [], Path.replace
    monkeypatch.setattr(Path, "replace", lambda old, new: (drafts.append(old), replace(old, new)))
    monkeypatch.setattr(storage, "_MOST_AT_ONCE", 5)
    for _ in range(2):
        storage.write_whole(COMM, folder / "12:30", parts(COMM.rank))
    columns = zip(*map(parts, range(COMM.size)), strict=True)
    assert (folder / "12:30").read_bytes() == b"".join(bytes(p) for c in columns for p in c)
    assert len(set(COMM.bcast(drafts))) == 2
    assert [path.name for path in folder.iterdir()] == ["12:30"]


@pytest.mark.ranks(2)
def test_a_folder_that_cannot_be_locked_gives_a_warning(folder, monkeypatch):
    def flock(*_):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(fcntl, "flock", flock)
    with pytest.warns(ResultWarning, match="cannot be locked"):
        kf.solve(stirred(power_law(), n=2)).save(folder / "out", pictures=False)
    assert "cannot be locked" in summary(folder)["warnings"][-1]
