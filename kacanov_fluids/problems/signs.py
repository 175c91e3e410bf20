"""Sample data that must not be negative."""

from ..errors import InputError
from ..laws.places import Data
from ..runtime.arrays import Array
from ..runtime.collective import together
from ..sampling.points import Points


def not_negative(points: Points, data: Data, name: str) -> Array:
    """The values of scalar data, (points,). All ranks refuse a negative one, with its place."""
    values = points.everywhere(data, (), name)[:, 0]
    with together(points.comm):
        if (values < 0).any():
            where = points.place(int(values.argmin()))
            raise InputError(f"{name} is negative at {where}. Keep it ≥ 0.")
    return values
