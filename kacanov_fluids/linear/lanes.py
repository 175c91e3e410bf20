"""FFCx's C code for a form or an expression, rewritten to do several cells at a time.

A compiler finds little to vectorise within one cell. So each `double` of the kernel becomes a
vector with a lane for each of four cells, as in Sun et al., arXiv:1903.08243.
"""

import re
from typing import Any

import ffcx.compiler
import ffcx.naming

from ..runtime.compiler import FFCX_OPTIONS

LANES = 4  # the doubles in a register of AVX2

_VECTORS = f"""
#include <math.h>
#include <stdint.h>
#include <string.h>
#define LANES {LANES}
typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8)));
#define SPREAD(a) ((Lanes){{0}} + (a))
#define BY_LANE(value) ({{ Lanes v; for (int l = 0; l < LANES; l++) v[l] = value; v; }})
#define fabs(a) BY_LANE(__builtin_fabs(SPREAD(a)[l]))
#define fmax(a, b) BY_LANE(__builtin_fmax(SPREAD(a)[l], SPREAD(b)[l]))
"""


class Kernel:
    """The C code of a form with one integral over cells, or of (expression, reference points).

    The formula may hold arithmetic, `abs` and `max_value`, but no condition and no other function.
    """

    def __init__(self, formula: Any) -> None:
        self._formula = formula
        self.signature = ffcx.naming.compute_signature([formula], _VECTORS)

    def source(self) -> str:
        """C code that defines `Lanes`, and the function `kernel` with the arguments of FFCx's."""
        code = ffcx.compiler.compile_ufl_objects([self._formula], options=dict(FFCX_OPTIONS))
        text = code[1] if isinstance(code[0], str) else code[0][1]  # FFCx 0.10 gives no list
        function = _up_to_its_last_brace(re.split(r"void tabulate_tensor_\w+", text)[1])
        function = re.sub(r"(?<!static const )\bdouble\b", "Lanes", function)
        function = re.sub(r"(Lanes \w+) = ([^;]+);", r"\1 = SPREAD(\2);", function)
        return f"{_VECTORS}static void kernel{function}"


def _up_to_its_last_brace(text: str) -> str:
    """The function with which this text starts."""
    depth = 0
    for brace in re.finditer("[{}]", text):
        depth += 1 if brace[0] == "{" else -1
        if not depth:
            break
    return text[: brace.end()] + "\n"
