"""A wrong call must raise, and not hang, though it frees a mesh."""

from flows import python

SCRIPT = """
import kacanov_fluids as kf

law = kf.rheology.newtonian(1)

def problem():
    return kf.Diffusion(kf.l_shape(1), law, source=1)

for call in (
    lambda: kf.Stokes(kf.l_shape(1), law, forces=1),
    lambda: kf.solve(problem(), tolerance=1),
    lambda: kf.solve(problem(), estimate_mesh_error=False).probe(),
):
    try:
        call()
    except TypeError:
        print("refused")
"""


def test_a_misspelt_keyword_raises_though_it_frees_the_mesh():
    done = python("-c", SCRIPT, timeout=120)
    assert (done.stdout.split(), done.stderr) == (["refused"] * 3, "")
