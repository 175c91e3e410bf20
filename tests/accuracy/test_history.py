"""What the earlier meshes say of a figure's error."""

from types import SimpleNamespace

import numpy as np
import pytest

from kacanov_fluids.accuracy.bars.figures import Figure
from kacanov_fluids.accuracy.bars.history import keeps_growing, telling_levels


@pytest.mark.parametrize(
    ("estimates", "unknowns", "count"),
    [
        ([16, 4], 10_000, 2),
        ([16, 4, 2, 1.5], 10_000, 3),
        ([16], 10_000, 0),
        ([2.5, 1.5], 10_000, 0),
        ([16, 2, 2.5], 10_000, 0),
        ([16, 4], 1000, 0),
    ],
)
def test_levels_tell_only_after_a_steady_fall_on_enough_cells(estimates, unknowns, count):
    earlier = [SimpleNamespace(unknowns=unknowns, estimates={"dissipation": e}) for e in estimates]
    assert telling_levels("throughput", earlier, {"dissipation": 1, "throughput": 7}) == count


@pytest.mark.parametrize(("values", "grows"), [([1, 2, 3, 4], True), ([4, 3, 2, 1], False)])
def test_only_a_rising_peak_may_have_no_limit(values, grows):
    quantity = SimpleNamespace(is_thermal=False, is_series=False)
    figure = Figure(("peak",), quantity, None, np.array(values[-1]), False, 1)
    earlier = [SimpleNamespace(figures={"peak": value}) for value in values[:-1]]
    assert keeps_growing(figure, earlier, noticeable=0.1) == grows
