"""Draw the manual's pictures of the program's own output anew, into docs/images.

    python scripts/renew_pictures.py [NAME ...]

The charts in docs/images come from `make paper`, `make benchmark` and the lessons' scripts.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

ROOT = Path(__file__).parents[1]
SAMPLES = ["sample_files.py"]
# Each picture, the file that it is made from, and the commands of Python that write that file.
PICTURES = {
    "demo.webp": ("out/flow.png", ["-m kacanov_fluids.demo --output out"]),
    "nozzle.webp": ("out/flow.png", ["init nozzle", "run case.toml --output out"]),
    "sphere.webp": ("out/flow.png", ["run sphere.toml --output out"]),
    "ismip_hom_b80.webp": ("out/flow.png", ["run ismip_hom_b80.toml --output out"]),
    "lessons/hot_end.webp": ("out/flow.png", ["run hot_end.toml --output out"]),
    "lessons/paste.webp": ("out/flow.png", ["run paste.toml --output out"]),
    "lessons/bioprinter.png": ("out/sweep.png", ["run bioprinter.toml --output out"]),
    "lessons/bioprinter_age.webp": ("out/run-003/age.png", ["run bioprinter.toml --output out"]),
    "lessons/vessel.webp": ("vessel/flow.png", ["vessel.py"]),
    "lessons/stenosis.webp": ("stenosis/flow.png", ["stenosis.py"]),
    "tutorial/die_boundaries.png": ("boundaries.png", [*SAMPLES, "init die.step"]),
    "tutorial/branch_boundaries.png": ("boundaries.png", [*SAMPLES, "init branch.stl"]),
    "tutorial/fit.png": ("fit/fit.png", [*SAMPLES, "fit melt.csv"]),
    "tutorial/die_flow.webp": ("out/flow.png", [*SAMPLES, "run tutorial.toml --output out"]),
}


def tutorial_case() -> str:
    """The tutorial's die, with the fitted fluid and the accuracy that it ends with."""
    tables = re.findall(r"(?s)```toml\n(.*?)```", (ROOT / "docs/tutorial.md").read_text())
    case, fluid = (next(t for t in tables if word in t) for word in ("die.step", "measured"))
    return re.sub(r"(?s)\[fluid].*?\n\n", fluid + "\n", case).replace("= 0.05 ", "= 0.01 ")


def renew(name: str, folder: Path) -> None:
    source, commands = PICTURES[name]
    for inputs in ("lessons", "verification"):
        shutil.copytree(ROOT / "demos" / inputs, folder, dirs_exist_ok=True)
    (folder / "tutorial.toml").write_text(tutorial_case())
    for command in commands:
        program = ["-m", "kacanov_fluids"] * command.startswith(("init", "run", "fit"))
        subprocess.run([sys.executable, *program, *command.split()], cwd=folder, check=True)
    # Smooth fields are smallest as WebP, and flat colours as PNG with a palette.
    image = Image.open(folder / source).convert("RGB")
    if name.endswith(".png"):
        image = image.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    image.save(ROOT / "docs/images" / name, quality=90, optimize=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or PICTURES:
        with tempfile.TemporaryDirectory() as folder:
            renew(name, Path(folder))
