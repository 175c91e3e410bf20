"""Call the package's C files, which are compiled at first use like the forms."""

import ctypes
from pathlib import Path

from mpi4py import MPI

import numpy as np

from ..runtime.arrays import Array
from ..runtime.compiler import compile_library


class Native:
    """The functions of one file in this folder, compiled with these macros."""

    def __init__(self, name: str, comm: MPI.Comm, **macros: int) -> None:
        source = Path(__file__).with_name(name).read_text(encoding="utf-8")
        defined = "".join(f"#define {key} {value}\n" for key, value in macros.items())
        self._library = compile_library(defined + source, comm)

    def __call__(self, function: str, *arguments: Array | int) -> None:
        """Integers go as int64. Arrays go by address, and must have the types that C expects."""
        assert all(part.flags.c_contiguous for part in arguments if isinstance(part, np.ndarray))
        getattr(self._library, function)(
            *(
                ctypes.c_void_p(part.ctypes.data)
                if isinstance(part, np.ndarray)
                else ctypes.c_int64(part)
                for part in arguments
            )
        )
