"""How much memory the job may use, and handing back what it has freed."""

import contextlib
import ctypes
import errno
import os
import resource
from pathlib import Path

from mpi4py import MPI

_PETSC_OUT_OF_MEMORY = 55  # its error code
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
    """The bytes on the job's smallest node, within the limits of a container, Slurm or ulimit."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()))
    cpus = int(os.environ.get("SLURM_CPUS_ON_NODE", "1"))
    for name, count in (("SLURM_MEM_PER_NODE", 1), ("SLURM_MEM_PER_CPU", cpus)):
        limits.append(int(os.environ.get(name, "0")) * count * _MIB)
    if (addresses := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
        addresses = max(addresses - _idle_addresses(), 1)
    name = MPI.Get_processor_name()
    limits.append(max(addresses, 0) * comm.allgather(name).count(name))
    return int(comm.allreduce(min(filter(None, limits)), MPI.MIN))


def _idle_addresses() -> int:
    """The bytes that this process has mapped and does not use, which `ulimit -v` counts too."""
    try:
        mapped, resident = map(int, Path("/proc/self/statm").read_text().split()[:2])
    except OSError:
        return 0
    return (mapped - resident) * os.sysconf("SC_PAGE_SIZE")


def job_memory(comm: MPI.Comm) -> int:
    """The bytes on all of the job's nodes, if each had as few as the smallest."""
    return node_memory(comm) * len(set(comm.allgather(MPI.Get_processor_name())))


def is_out_of_memory(failure: BaseException | None) -> bool:
    """Whether this error, or one that it came from, says that memory has run out."""
    if failure is None:
        return False
    codes = getattr(failure, "ierr", None), getattr(failure, "errno", None)
    says_so = codes[0] == _PETSC_OUT_OF_MEMORY or codes[1] == errno.ENOMEM
    return isinstance(failure, MemoryError) or says_so or is_out_of_memory(failure.__cause__)
