"""The process and its peers: starting MPI, acting together, compiling forms.

Importing this package prepares the environment and starts MPI, so it comes before DOLFINx.
"""

import os
import sys

from .conda import use_own_compiler, use_own_opengl

use_own_compiler()
use_own_opengl()
_cores = os.cpu_count() or 1
if int(os.environ.get("MPI_LOCALNRANKS", "1")) > _cores:
    # With more ranks than cores, a waiting MPICH rank must yield its core, not spin on it.
    os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "1")
    os.environ.setdefault("MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT", "64")
if not os.access(os.environ.get("HOME", "/"), os.X_OK):
    # FFCx looks for its settings in the home folder, and fails if it may not enter that.
    os.environ.setdefault("XDG_CONFIG_HOME", "/nonexistent")

from mpi4py import MPI  # noqa: E402

import petsc4py  # noqa: E402

petsc4py.init()
# DOLFINx reads the command line as it loads, and fails on a name that the locale cannot spell.
_arguments, sys.argv = sys.argv, [each.encode(errors="replace").decode() for each in sys.argv]
import dolfinx  # noqa: E402, F401

sys.argv = _arguments

from .abort import abort_on_uncaught_errors  # noqa: E402
from .versions import refuse_other_builds  # noqa: E402

refuse_other_builds()
if MPI.COMM_WORLD.size > 1:
    abort_on_uncaught_errors()
    if "OMP_NUM_THREADS" not in os.environ:
        import scipy.linalg  # noqa: F401  (loads the last BLAS that the limit has to reach)
        import threadpoolctl

        threadpoolctl.threadpool_limits(1)
