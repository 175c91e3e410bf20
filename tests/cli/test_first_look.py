"""What `check` and `init` take from a file that has no case yet."""

import pytest
from flows import write

from kacanov_fluids.cli.check import first_look


@pytest.mark.ranks(2)
def test_all_ranks_take_the_largest_piece_whatever_the_file_is_called(folder):
    script = """SetFactory("OpenCASCADE"); Mesh.MeshSizeMax = 0.5;
    Rectangle(1) = {0, 0, 0, 4, 1}; Rectangle(2) = {-3, 0, 0, 1, 1};"""
    problem, keys = first_look(write(folder / 'regions = ["piece-1"].geo', script))
    assert keys == {"regions": ["piece-2"]}
    assert problem.mesh.geometry.x[:, 0].min(initial=0) >= 0
