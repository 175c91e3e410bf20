"""A reader that fails, or would never end, is refused for the true cause."""

import numpy as np
import pytest
from flows import write
from geometries import CHANNEL

import kacanov_fluids as kf
from kacanov_fluids.mesh.formats.contents import Request
from kacanov_fluids.mesh.reading import suffixes
from kacanov_fluids.runtime.isolated import call


@pytest.mark.parametrize(
    ("groups", "words"), [(2**55, "memory is short"), ("no number", "TypeError.*please report")]
)
def test_a_failure_of_ours_is_not_blamed_on_the_file(folder, monkeypatch, groups, words):
    def failing(*_):
        return call("runtime.arrays", "sum_by", np.zeros(1, int), np.ones(1), groups)

    monkeypatch.setattr(suffixes, "call", failing)
    with pytest.raises(kf.InputError, match=words) as refusal:
        kf.read_mesh(write(folder / "a.stl", "solid"))
    assert "damaged" not in str(refusal.value)


@pytest.mark.timeout(60)
def test_tiny_sizes_in_a_script_are_refused_while_it_meshes(folder):
    script = CHANNEL.replace("0.4", "1e-5") + 'Mesh 2; // Save it\nSave "own.msh";'
    # Equilateral triangles would be 9e10.
    with pytest.raises(kf.InputError, match=r"ask for \de\+10 cells"):
        kf.read_mesh(write(folder / "a.geo", script))
    assert not (folder / "own.msh").exists()


def test_tiny_sizes_at_one_point_are_no_reason_to_refuse(folder):
    script = CHANNEL.replace("0.4", "0.02").replace("{0, 0, 0, 0.02}", "{0, 0, 0, 1e-7}")
    request = Request(write(folder / "a.geo", script), most_bytes=10**6, most_cells=1e6)
    assert call("mesh.meshing.forecast", "require_room_for_script", request) is None
