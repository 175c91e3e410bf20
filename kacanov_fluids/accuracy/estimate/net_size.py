"""The size of a sum of errors whose signs are known."""

from mpi4py import MPI

import numpy as np

from ...runtime.arrays import Array
from ...runtime.collective import total


def net_size(comm: MPI.Comm, errors: Array) -> Array:
    """The size of a sum of errors η of both signs, |Σ η| + √(Σ η²), shared out by |η|.

    The second term is the scatter, which a sum that cancels by chance would hide.
    """
    net, squares, gross = total(comm, [errors.sum(), errors @ errors, np.abs(errors).sum()])
    return np.abs(errors) * (abs(net) + squares**0.5) / (gross or 1)
