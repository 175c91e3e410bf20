"""benchmark.json, and the figures in the terminal.

The file is a list of three: the peers, the scaling, and all other parts by name. Beside those,
"runs" says when and how each part was measured.
"""

import json
import subprocess
import time

from processes import ROOT


def load(path):
    """Each part's results, by its name."""
    peers, scaling, *others = json.loads(path.read_text())
    return {"peers": peers, "scaling": scaling, **(others[0] if others else {})}


def merge(flags, name, results, seconds):
    """Replace one part's results, and keep the others."""
    path = flags.output / "benchmark.json"
    parts = (load(path) if path.exists() else {}) | {name: results}
    parts.setdefault("runs", {})[name] = {
        "ended": time.strftime("%Y-%m-%d %H:%M"),
        "seconds": round(seconds),
        "commit": _commit(),
        "quick": flags.quick,
        "ranks": flags.ranks,
    }
    path.write_text(json.dumps([parts.pop("peers", {}), parts.pop("scaling", {}), parts], indent=2))


def shown(figures):
    """Print figures that have sentences for keys, and hand them back."""
    for name, value in figures.items():
        text = "no result" if value is None else f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        print(f"  {name:66}{text:>10}", flush=True)
    return figures


def _commit():
    try:
        described = ["git", "describe", "--always", "--dirty"]
        return subprocess.check_output(
            described, cwd=ROOT, stderr=subprocess.DEVNULL, text=True
        ).strip()
    except (OSError, subprocess.CalledProcessError):
        return None
