"""Compile UFL through a cache that has no locks.

FFCx's own cache marks a compile in progress with a file, which outlives a killed job and makes
jobs that start together time out. Here each form is compiled in a private folder, which is then
renamed into place: a folder in the cache is always whole, and no job waits for another.
"""

import ctypes
import functools
import hashlib
import os
import platform
import re
import shlex
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI

import cffi
import ffcx.naming
import ffcx.options
import ufl
from dolfinx import fem

from .arrays import Array
from .collective import together
from .signals import held_back
from .versions import form_on_this_rank

# FFCx's defaults. A user's ffcx_options.json, meant for other work, must not change our kernels.
FFCX_OPTIONS = {name: about[1] for name, about in ffcx.options.FFCX_DEFAULT_OPTIONS.items()}
# Letting the compiler reorder sums makes the 3D kernels three times as fast, on any processor.
_FLAGS = ["-O3", "-g0", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]
# The variables through which setuptools, and so FFCx, lets a user choose a compiler and its flags.
_VARIABLES = ("CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED")
_NAME_DIGITS = 32  # of an entry's hash: 128 bits, which never collide
# The flags that ask GCC, Clang, Intel's or NVIDIA's compiler for code for this very processor.
_NATIVE = re.compile(r"(?i)(?<!\S)(-(march|mcpu|tp)[= ](native|host)|-xhost|-fast)\b")


class CompilerError(RuntimeError):
    """The C compiler is missing, or has failed. It is raised on every rank."""


def compile_form(form: ufl.Form, comm: MPI.Comm) -> fem.Form:
    """Compile a form on all ranks of `comm`."""
    return _cached(comm, form, functools.partial(form_on_this_rank, form))


def compile_expression(expression: ufl.core.expr.Expr, points: Array, comm: MPI.Comm) -> Any:
    """Compile an expression for these points of the reference cell, on all ranks of `comm`."""
    build = functools.partial(fem.Expression, expression, points, MPI.COMM_SELF)
    return _cached(comm, (expression, points), build)


def compile_library(key: str, source: Callable[[], str], comm: MPI.Comm) -> ctypes.CDLL:
    """Load C code on all ranks of `comm`. Its `source` is compiled if the cache lacks its `key`."""

    def build_in(folder: Path) -> None:
        folder.mkdir()
        (folder / "library.c").write_text(source(), encoding="utf-8")
        files = ["library.c", "-o", "library.so"]
        subprocess.run(
            [*_compiler(), *flags(), "-shared", "-fPIC", *files, "-lm"], cwd=folder, check=True
        )

    return ctypes.CDLL(_entry(comm, key, build_in) / "library.so")


@functools.cache
def cache_folder() -> Path:
    """The cache; one that cannot be written, as in a container, is copied to a temporary one."""
    base = os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser()
    wanted = Path(os.environ.get("KACANOV_FLUIDS_CACHE") or Path(base, "kacanov_fluids"))
    try:
        wanted.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=wanted).close()
    except OSError:
        spare = Path(tempfile.gettempdir(), f"kacanov_fluids-{os.getuid()}")
        spare.mkdir(mode=0o700, exist_ok=True)
        if spare.lstat().st_uid != os.getuid():  # never load code that someone else put there
            spare = Path(tempfile.mkdtemp())
        for entry in wanted.glob("[!.]*") if os.access(wanted, os.R_OK) else ():
            if not (spare / entry.name).exists():
                copy = functools.partial(shutil.copytree, entry, dirs_exist_ok=True)
                _publish(spare / entry.name, copy)
        return spare
    return wanted


def _cached[T](comm: MPI.Comm, source: Any, build: Callable[..., T]) -> T:
    """Call `build` with FFCx's options, so that it compiles into the cache or loads from it."""

    def build_in(folder: Path) -> T:
        jit = {"cache_dir": folder, "cffi_extra_compile_args": flags(), "cffi_debug": False}
        return build(form_compiler_options=dict(FFCX_OPTIONS), jit_options=jit)

    signature = ffcx.naming.compute_signature([source], repr(FFCX_OPTIONS))
    return build_in(_entry(comm, signature, build_in))


def _entry(comm: MPI.Comm, key: str, build_in: Callable[[Path], object]) -> Path:
    """The cache's folder for `key`, which is built if it is missing."""
    name = hashlib.sha256(repr((key, _toolchain())).encode()).hexdigest()[:_NAME_DIGITS]
    # Rank 0 goes first; the others then find the folder, unless their node has a cache of its own.
    for my_turn in (comm.rank == 0, comm.rank != 0):
        with together(comm):
            is_missing = my_turn and not (cache_folder() / name).exists()
            fault = _build(cache_folder() / name, build_in) if is_missing else ""
        if fault := comm.allreduce(fault, MPI.MAX):
            raise CompilerError(
                f"{fault} Forms are compiled at run time, which needs a C compiler and Python's"
                " headers. Install them (conda-forge's c-compiler, or Debian's gcc and"
                " python3-dev), or name another compiler in the variable CC."
            )
    return cache_folder() / name


def _build(folder: Path, build_in: Callable[[Path], object]) -> str:
    """Compile an entry of the cache. Returns what is wrong with the compiler, if anything is."""
    program = _compiler()[0]
    if not shutil.which(program):
        return f"The C compiler {program!r} is not found."
    try:
        with held_back():  # Slurm signals every process of a step, and the compiler would die of it
            _publish(folder, build_in)
    except (cffi.VerificationError, subprocess.CalledProcessError):
        return f"The C compiler {program!r} has failed; its own message, if any, is above."
    return ""


def _compiler() -> list[str]:
    """The command that compiles, as setuptools chooses it."""
    return shlex.split(os.environ.get("CC", "").strip() or sysconfig.get_config_var("CC"))


def flags() -> list[str]:
    """The compiler's flags. Fused multiply-adds make the kernels half as fast again."""
    has_fma = {"avx2", "fma"} <= set(_processor().split())
    return _FLAGS + ["-mavx2", "-mfma"] * has_fma


def _toolchain() -> list[str]:
    """All that shapes the machine code, beside its source. Portable code names no processor."""
    settings = [*flags(), *(os.environ.get(name, "") for name in _VARIABLES)]
    settings += map(str, sysconfig.get_config_vars("SOABI", *_VARIABLES))
    return [*settings, _processor()] if _NATIVE.search(" ".join(settings)) else settings


@functools.cache
def _processor() -> str:
    """The instructions that this processor has; where the system does not list them, the host."""
    try:
        listing = Path("/proc/cpuinfo").read_text(encoding="utf-8")
    except OSError:
        listing = ""
    features = re.search(r"(?m)^(flags|Features)\s*:.*", listing)
    return features[0] if features else platform.node()


def _publish(folder: Path, fill: Callable[[Path], object]) -> None:
    """Create `folder` atomically: `fill` makes it under a private name, and it is then renamed."""
    with tempfile.TemporaryDirectory(dir=folder.parent, prefix=".") as private:
        draft = Path(private, "draft")
        fill(draft)
        try:
            draft.rename(folder)
        except OSError:
            if not folder.exists():  # else another job was first, with the same content
                raise
