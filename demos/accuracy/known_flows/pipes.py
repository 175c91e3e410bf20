"""Developed flows in pipes and annuli, as axisymmetric problems."""

from . import fluids
from .developed import Wall, annulus, pipe
from .listing import known
from .meshes import box, layered_strip, strip


@known()
def bingham_pipe():
    """Buckingham's flow, with a plug of half the radius."""
    return pipe(fluids.bingham(1, 1), 2, 1, drop=8).problem(box([2, 1], [3, 3]))


@known()
def carreau_pipe():
    """Fed with the flow rate that gives a wall stress of 3."""
    return pipe(fluids.carreau(5, 0.1, 3, 0.4), 2, 1, drop=12).problem(box([2, 1], [2, 2]), "fed")


def _coating(drop, size):
    flow = annulus(fluids.power_law(1, 0.4), 2, (0.2, 1), drop, bottom=Wall(1))
    return flow.problem(strip(2, 0.2, 1, size), "fed")


@known()
def wire_die():
    """The wire drags nearly all that is fed, so the pressure drop is a small difference."""
    return _coating(0.06, 0.15)


@known()
def coarse_wire_die():
    """The pressure drop is so small that the first mesh gets its sign wrong."""
    return _coating(0.006, 0.3)


@known()
def cable_die():
    """A wire of 1 mm runs at 2 m/s through a melt under pressure, in SI units, at degree 3."""
    melt = fluids.power_law(9000, 0.35)
    flow = annulus(melt, 3e-3, (0.5e-3, 1.1e-3), 2e6, bottom=Wall(2), outlet=1e5)
    return flow.problem(strip(3e-3, 0.5e-3, 1.1e-3, 0.35e-3), "fed", degree=3)


@known()
def capillary():
    """A melt in a bore of 1 mm, in SI units, on flat cells, under a high back pressure."""
    melt = fluids.carreau_yasuda(12000, 0, 0.8, 0.3, 0.7)
    flow = pipe(melt, 10e-3, 0.5e-3, drop=4e6, outlet=5e7)
    return flow.problem(box([10e-3, 0.5e-3], [4, 3]))


@known()
def venule():
    """Blood by Casson's law, in SI units."""
    flow = pipe(fluids.casson(0.005, 0.0035), 3e-4, 1e-4, drop=0.3)
    return flow.problem(strip(3e-4, 0, 1e-4, 4e-5), "fed")


@known()
def thin_plug():
    """The plug has a fifth of the radius, and is thinner than a cell."""
    return pipe(fluids.herschel_bulkley(1, 1, 0.5), 3, 1, drop=30).problem(strip(3, 0, 1, 0.4))


@known()
def near_yield():
    """Papanastasiou's law, with a wall stress of 1.1 times the yield stress."""
    paste = fluids.papanastasiou(1, 1, 0.6, 100)
    return pipe(paste, 3, 1, drop=6.6).problem(strip(3, 0, 1, 0.4))


@known()
def slipping_paste_pipe():
    """A paste that is fed, and slides along the wall above a threshold."""
    wall = Wall(friction=3, exponent=0.7, threshold=0.6)
    flow = pipe(fluids.herschel_bulkley(1, 1, 0.7), 2, 1, drop=7, top=wall)
    return flow.problem(strip(2, 0, 1, 0.3), "fed")


@known()
def drilling_mud():
    """Pumped up an annulus against its weight, with a ring for a plug."""
    flow = annulus(fluids.papanastasiou(1, 1, 0.8, 30), 1, (0.5, 1), 30, force=(-20, 0))
    return flow.problem(strip(1, 0.5, 1, 0.15))


@known()
def lubricated_core():
    """A paste rides in a thin film of a Newtonian fluid."""
    film = {"upper": fluids.newtonian(0.3), "interface": 0.85}
    flow = pipe(fluids.herschel_bulkley(0.7, 1, 0.6), 2, 1, drop=8, **film)
    return flow.problem(layered_strip(2, 0, 0.85, 1, 0.35))
