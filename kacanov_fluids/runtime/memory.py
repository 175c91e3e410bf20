"""How much memory the job may use, and handing back what it has freed."""

import contextlib
import ctypes
import os
from pathlib import Path

from mpi4py import MPI

_MIB = 2**20  # Slurm's unit
BYTES_PER_CELL = 4000  # less than any solve needs
_BYTES_PER_UNKNOWN, _BYTES_PER_RANK = 3500, 250e6  # measured in 3D, with the estimate of the error


def solve_memory(unknowns: int, comm: MPI.Comm) -> float:
    """About the bytes that one solve takes, on all ranks together."""
    return _BYTES_PER_UNKNOWN * unknowns + _BYTES_PER_RANK * comm.size


def release_freed_memory() -> None:
    """Give the system back the memory of deleted arrays, which glibc keeps for small new ones."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def node_memory(comm: MPI.Comm) -> int:
    """The bytes on the job's smallest node, within the limits of a container or of Slurm."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    cpus = int(os.environ.get("SLURM_CPUS_ON_NODE", "1"))
    for name, count in (("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", cpus)):
        limits.append(int(os.environ.get(name, "0")) * count * _MIB)
    return int(comm.allreduce(min(filter(None, limits)), MPI.MIN))


def job_memory(comm: MPI.Comm) -> int:
    """The bytes on all of the job's nodes, if each had as few as the smallest."""
    return node_memory(comm) * len(set(comm.allgather(MPI.Get_processor_name())))
