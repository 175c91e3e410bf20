"""OpenFOAM ÷ us on a stenosis at Re 300, by the rules of the part openfoam."""

import foam_stenosis
from solvers import stenosis

from .openfoam import raced


def measure(flags):
    return raced(stenosis, foam_stenosis, [flags.size.stenosis_error], flags)
