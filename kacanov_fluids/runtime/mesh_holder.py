"""The base of the user's objects that may be the last to hold a mesh."""


class MeshHolder:
    """Lets go of its attributes where no exception is on its way.

    A temporary argument of a call with a misspelt keyword is freed while the TypeError is pending.
    If that frees a mesh's communicator, mpi4py 4.1 keeps a lock, and the process hangs. Python sets
    the exception aside while `__del__` runs.
    """

    def __del__(self) -> None:
        vars(self).clear()
