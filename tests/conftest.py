"""Under mpirun only the tests marked for that many ranks run, and a failure ends all ranks."""

import os
import re
import sys

if "PYTEST_XDIST_WORKER" in os.environ:
    # The tests run side by side, so a waiting MPICH rank must not spin.
    os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
    os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "64")
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Unlike MPICH, Open MPI refuses root, as in a container, and more ranks than cores.
os.environ.setdefault("OMPI_ALLOW_RUN_AS_ROOT", "1")
os.environ.setdefault("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1")
os.environ.setdefault("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
os.environ.setdefault("OMPI_MCA_rmaps_base_oversubscribe", "1")  # the same, before version 5
os.environ.setdefault("OMPI_MCA_btl", "^tcp")  # one node needs none, and it complains offline

import kacanov_fluids  # noqa: F401

# isort: split
from mpi4py import MPI

import pytest
from dolfinx.jit import DOLFINX_DEFAULT_JIT_OPTIONS
from hypothesis import settings

from kacanov_fluids.runtime import compiler

COMM = MPI.COMM_WORLD
OF_THE_SOLVER = ("coupling", "iteration", "laws", "linear", "problems")  # folders of tests
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.register_profile("fuzz", deadline=None, database=None, max_examples=60_000)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="run the slow tests, and no others")


def pytest_configure(config):
    """Kernels compile in a third of the time with less optimisation, and small meshes need none.

    The slow tests, and all that start a process of their own, keep the flags that users get.
    """
    if not config.getoption("slow"):
        compiler._FLAGS.append("-O1")
        DOLFINX_DEFAULT_JIT_OPTIONS["cffi_extra_compile_args"][0].append("-O0")  # the tests' forms


def pytest_collection_modifyitems(config, items):
    """A test is slow if it is marked so, or on several ranks if that mark says `slow=True`.

    With `quick`, either mark makes only those cases slow in whose id that pattern is not found.
    """

    def says_slow(mark, item):
        if pattern := mark.kwargs.get("quick"):
            return not re.search(pattern, item.callspec.id)
        return mark.kwargs.get("slow", mark.name == "slow")

    def is_wanted(item):
        if item.path.name == "test_on_ranks.py":
            return COMM.size == 1
        is_slow = any(says_slow(mark, item) for mark in item.iter_markers("slow"))
        if COMM.size > 1:
            if not (marks := [m for m in item.iter_markers("ranks") if COMM.size in m.args]):
                return False
            is_slow |= says_slow(marks[0], item)
        return is_slow == config.getoption("slow")

    items[:] = filter(is_wanted, items)


def pytest_runtest_logreport(report):
    if report.failed and COMM.size > 1:
        print(
            f"\nRank {COMM.rank}: {report.nodeid}\n{report.longreprtext}",
            file=sys.__stderr__,
            flush=True,
        )
        COMM.Abort(1)


@pytest.fixture
def folder(tmp_path):
    """A temporary folder that all ranks share."""
    return COMM.bcast(tmp_path)


@pytest.fixture(autouse=True)
def _only_cautious_bars(request, monkeypatch):
    """Quick tests of the solver save the time of the solve at one degree more."""
    if request.path.parent.name in OF_THE_SOLVER and not request.config.getoption("slow"):
        monkeypatch.setattr("kacanov_fluids.solving.job._CHEAP", 0)
