"""Developed flows between plates."""

import kacanov_fluids as kf

from . import fluids
from .developed import FREE, Developed, Wall
from .figures import line
from .listing import LOOSE, known
from .meshes import box, layered_strip, strip


@known()
def thinning_channel():
    """n = 0.2 between plates, whose wall stress is 1."""
    return Developed(fluids.power_law(1, 0.2), 3, 2, drop=3).problem(box([3, 2], [3, 4]))


@known()
def cubic_elements():
    """n = 0.3 between plates, fed with a flow rate."""
    flow = Developed(fluids.power_law(1, 0.3), 3, 2, drop=3)
    return flow.problem(box([3, 2], [2, 3]), "fed", degree=3)


@known()
def slit_die():
    """A melt in a slit of 1 mm by 12 mm, in SI units, on flat quadrilaterals."""
    flow = Developed(fluids.cross(8000, 0, 0.4, 0.7), 12e-3, 1e-3, drop=2.4e6, outlet=1e5)
    return flow.problem(box([12e-3, 1e-3], [4, 5], "quadrilateral"), "fed")


@known()
def dragged_channel():
    """A wall drags nearly all that is fed, so the pressure drop is a small difference."""
    flow = Developed(fluids.power_law(1, 0.5), 2, 1, drop=-0.04, top=Wall(1))
    return flow.problem(strip(2, 0, 1, 0.35), "fed")


@known()
def throttled_screw():
    """An extruder's channel, whose back pressure returns nearly all that the barrel drags."""
    flow = Developed(fluids.power_law(1, 0.5), 2, 1, drop=-6.9, top=Wall(1))
    return flow.problem(strip(2, 0, 1, 0.3))


@known()
def opposed_belts():
    """Two walls drag large flows both ways, and a slight pressure decides the net one."""
    belts = {"bottom": Wall(-1), "top": Wall(1.02)}
    flow = Developed(fluids.carreau(4, 0.05, 2, 0.4), 2, 1, drop=0.3, **belts)
    return flow.problem(strip(2, 0, 1, 0.4))


@known()
def fast_conveyor():
    """Both walls carry the fluid, and the pressure drives only a hundredth of the flow."""
    flow = Developed(fluids.power_law(1, 0.6), 2, 1, drop=4, bottom=Wall(10), top=Wall(10))
    return flow.problem(strip(2, 0, 1, 0.3), "fed")


@known()
def unequal_slip():
    """Navier's slip on one wall and a power law on the other."""
    walls = {"bottom": Wall(friction=6), "top": Wall(friction=2, exponent=0.5)}
    return Developed(fluids.power_law(1, 0.4), 2, 1, drop=5, **walls).problem(strip(2, 0, 1, 0.3))


@known()
def sticking_and_sliding():
    """The stress exceeds the threshold of the moving wall, and not that of the other."""
    walls = {"bottom": Wall(friction=2, threshold=1.5), "top": Wall(1.5, friction=4, threshold=0.8)}
    flow = Developed(fluids.power_law(1, 0.6), 2, 1, drop=-3, **walls)
    return flow.problem(strip(2, 0, 1, 0.3))


@known()
def bingham_channel():
    """A moving wall pushes the plug off the middle."""
    flow = Developed(fluids.bingham(1, 1), 2, 1, drop=12, top=Wall(0.15))
    return flow.problem(strip(2, 0, 1, 0.25))


@known(accuracies=LOOSE)
def barely_yielding_slit():
    """Half a slit, whose wall stress is 1.2 times the yield stress."""
    flow = Developed(fluids.bingham(1, 1), 1.5, 1, drop=1.8, bottom=FREE)
    return flow.problem(strip(1.5, 0, 1, 0.3))


@known()
def two_layers():
    """A thinning melt beside a Newtonian one that is far less viscous."""
    layers = {"upper": fluids.newtonian(0.1), "interface": 0.65}
    flow = Developed(fluids.power_law(2, 0.4), 2, 1, drop=8, **layers)
    return flow.problem(layered_strip(2, 0, 0.65, 1, 0.35), "fed")


@known()
def skimmed_channel():
    """Two outlets: one draws what flows below y = 0.7, and the other takes the small rest."""
    flow = Developed(fluids.power_law(1, 0.5), 2, 1, drop=6)
    whole, drawn_off, figures = flow.flow(), flow.flow(below=0.7), flow.figures()
    del figures["boundaries"]["right"]
    figures["boundaries"] |= {
        "main": flow.exact.boundary(line((2, 0), (2, 0.7)), flow_rate=drawn_off),
        "skim": flow.exact.boundary(line((2, 0.7), (2, 1)), flow_rate=whole - drawn_off),
    }
    domain = layered_strip(2, 0, 0.7, 1, 0.3, outlets=("main", "skim"))
    ends = {"left": kf.FlowRate(whole), "main": kf.FlowRate(-drawn_off), "skim": kf.Pressure(0)}
    return kf.Stokes(domain, flow.law, boundaries=ends | {"default": kf.NoSlip()}), figures


@known()
def ice_slab():
    """Glen's law down a slope, periodic, on cells that are 25 times as long as they are high."""
    flow = Developed(fluids.glen(0.5, 3), 50, 1, top=FREE, force=(1, -20))
    return flow.problem(box([50, 1], [4, 2]), "periodic", top=kf.Traction())


@known()
def mud_slide():
    """Mud of 0.5 m slides down a slope of a tenth under a plug, periodic, in SI units."""
    bed = Wall(friction=2000, exponent=0.5)
    mud = fluids.herschel_bulkley(300, 200, 0.6)
    flow = Developed(mud, 2, 0.5, bottom=bed, top=FREE, force=(1800, -18000))
    return flow.problem(box([2, 0.5], [3, 4], "quadrilateral"), "periodic", top=kf.Traction())
