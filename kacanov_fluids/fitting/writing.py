"""fluid.toml and fit.json."""

import json
import textwrap
from collections.abc import Sequence

from ..errors import percent
from ..flow_curves.curve import Curve
from .ranking import Fit

FORMAT = 1
_WIDTH = 96  # of a line of text
_WITH_SHIFT = """\
# temperature = {reference}  # K; a run without heat takes the law there
# Add density and heat_capacity, and that run checks that shear does not heat the fluid too much."""


def fluid_toml(curve: Curve, fit: Fit) -> str:
    """A case file's table [fluid], with the fit's source, errors and warnings as comments."""
    remarks = [*curve.notes[:1], f"In SI units; {percent(fit.rms)} from the points (rms)."]
    remarks += [f"Warning: {warning}" for warning in curve.warnings]
    # A name from the file must not end its comment, nor hold what TOML forbids in one.
    printable = ("".join(c if c.isprintable() else " " for c in text) for text in remarks)
    lines = [f"# {line}" for text in printable for line in textwrap.wrap(text, _WIDTH)]
    lines += ["[fluid]", f'law = "{fit.law}"']
    for name, value in fit.parameters.items():
        if isinstance(value, list):
            rows = textwrap.wrap(", ".join(map(repr, value)), _WIDTH, break_on_hyphens=False)
            lines += [f"{name} = [", *(f"    {row}" for row in rows), "]"]
        else:
            flag = ", not fixed by the data" * (name in fit.not_fixed)
            lines.append(f"{f'{name} = {value!r}':32}# ± {fit.standard_errors[name]:.2g}{flag}")
    measured = list(curve.measured)
    if fit.shift:
        measured = [float(f"{rate:.4g}") for rate in measured]
        errors = ((k, v) for k, v in fit.standard_errors.items() if k in fit.shift)
        listed = (f"{k} ± {v:.2g}{' (not fixed)' * (k in fit.not_fixed)}" for k, v in errors)
        keys = ", ".join(f"{key} = {json.dumps(value)}" for key, value in fit.shift.items())
        lines.append(
            f"# The law and `measured` hold at the reference, in kelvin; {', '.join(listed)}"
        )
        lines.append(f"shift = {{ {keys} }}")
        lines.append(_WITH_SHIFT.format(**fit.shift))
    return "\n".join([*lines, f"measured = {measured}", ""])


def fit_json(curve: Curve, fits: Sequence[Fit]) -> str:
    """All the fits, the best first, as strict JSON."""
    keys = ("law", "parameters", "standard_errors", "rms", "not_fixed", "shift")
    record = {
        "format": FORMAT,
        "points": len(curve.shear_rate),
        "measured": curve.measured,
        "fits": [{key: getattr(fit, key) for key in keys} for fit in fits],
        "notes": curve.notes,
        "warnings": curve.warnings,
    }
    return json.dumps(record, indent=2, allow_nan=False) + "\n"
