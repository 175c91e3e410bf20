"""The command init: write a case, as one of the examples or for the user's own file."""

import argparse
import os
from pathlib import Path

from mpi4py import MPI

from ..errors import InputError, choose
from ..runtime.collective import count, on_root
from .check import first_look
from .draft import draft_case
from .openings import Guess, guess
from .process import SOLVED
from .survey import Survey
from .terminal import say

EXAMPLES = Path(__file__).with_name("examples")
_NEXT = "kacanov-fluids run case.toml --output results"


def add_init_flags(parser: argparse.ArgumentParser) -> None:
    """Add the argument that `init` reads."""
    listing = (
        f"a geometry or a mesh, or an example: {', '.join(_examples())} (default: %(default)s)"
    )
    parser.add_argument("example", nargs="?", default="nozzle", metavar="FILE", help=listing)


def init(flags: argparse.Namespace) -> int:
    """Write a commented case into the current folder, for a file of yours or from an example."""
    if (path := Path(flags.example)).suffix:
        _draft_for(path)
    else:
        _copy_example(choose(flags.example, _examples(), "example"))
    return SOLVED


def _copy_example(name: str) -> None:
    sources = {"case.toml": EXAMPLES / f"{name}.toml", f"{name}.geo": EXAMPLES / f"{name}.geo"}
    on_root(MPI.COMM_WORLD, lambda: _write({to: path.read_bytes() for to, path in sources.items()}))
    say(f"Wrote case.toml and {name}.geo. Next: {_NEXT}")


def _draft_for(path: Path) -> None:
    comm = MPI.COMM_WORLD
    on_root(comm, lambda: _require_free("case.toml"))
    problem, keys = first_look(path)
    survey = Survey(problem)
    survey.show()
    regions = [name for name, cells in problem.domain.regions.items() if count(comm, cells)]
    guessed = on_root(comm, lambda: guess(survey))
    text = on_root(comm, lambda: draft_case(path, keys, regions, survey, guessed))
    on_root(comm, lambda: _write({"case.toml": text.encode(errors="surrogateescape")}))
    survey.save(Path(), path.name, with_vtu=False)
    _show(guessed)
    say("Wrote case.toml and boundaries.png.", "bold green")
    say(f"Check its guesses against the picture, fill in the fluid and the values, and: {_NEXT}")


def _show(guessed: Guess) -> None:
    if len(guessed.openings + guessed.doubtful) < 2:
        say(
            "No two faces look like openings. If the fluid has some, cut its ends flat, or pick"
            " them with `where`.",
            "bold yellow",
        )
    for words, faces, style in (
        ("Taken for openings", guessed.openings, ""),
        ("Taken for planes of symmetry", guessed.symmetric, ""),
        ("Taken for walls, but perhaps planes of symmetry", guessed.perhaps_symmetric, ""),
        ('Open or closed? Replace the "?" in case.toml for', guessed.doubtful, "bold yellow"),
        ("Thin walls? See case.toml for", [[name] for name in guessed.baffles], "bold yellow"),
    ):
        if faces:
            say(f"{words}: {', '.join(map(' + '.join, faces))}.", style)


def _examples() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def _require_free(*names: str) -> None:
    if taken := list(filter(os.path.lexists, names)):
        raise InputError(
            f"{taken[0]} exists already. Move it away, or run init in an empty folder."
        )


def _write(files: dict[str, bytes]) -> None:
    _require_free(*files)
    try:
        for name, content in files.items():
            Path(name).write_bytes(content)
    except OSError as error:
        raise InputError(
            f"This folder cannot be written: {error.strerror}. Run init in another."
        ) from error
