"""Call the package's C files, which are compiled at first use."""

import ctypes
import functools
from pathlib import Path

from mpi4py import MPI

import numpy as np

from ..runtime.arrays import Array
from ..runtime.compiler import compile_library
from .lanes import Kernel


class Native:
    """The functions of one file in this folder, compiled with these macros and `kernel`."""

    def __init__(
        self, name: str, comm: MPI.Comm, kernel: Kernel | None = None, **macros: int
    ) -> None:
        own = "".join(f"#define {key} {value}\n" for key, value in macros.items()) + _text(name)
        key = own + (kernel.signature if kernel else "")

        def source() -> str:
            return (kernel.source() if kernel else "") + own

        self._library = compile_library(key, source, comm)

    def __call__(self, function: str, *arguments: Array | int | None) -> None:
        """Integers go as int64. Arrays go by address, and must have the types that C expects."""
        getattr(self._library, function)(*map(_for_c, arguments))


@functools.cache
def _text(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def _for_c(argument: Array | int | None) -> ctypes.c_void_p | ctypes.c_int64 | None:
    if isinstance(argument, np.ndarray):
        assert argument.flags.c_contiguous
        return ctypes.c_void_p(argument.ctypes.data)
    return None if argument is None else ctypes.c_int64(argument)
