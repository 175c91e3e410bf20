"""Hand Gmsh a .geo script, with all that it includes, as text that it can read."""

import contextlib
import os
import re
from collections.abc import Callable
from pathlib import Path

from ...runtime.text import decode

_INCLUDED = re.compile(r'(?i)\b(?:Include|Merge)\s*"([^"\n]+\.(?:geo|pro|dat|txt))"')


def readable(path: Path, shadow: Path, edit: Callable[[str], str] = str) -> Path:
    """The path of the script as Gmsh can read it: in plain UTF-8, with a newline at its end.

    If it or a script that it includes needs mending, the mended copies go into the folder `shadow`.
    `edit` changes the text of each.
    """
    path = Path(os.path.abspath(path))  # noqa: PTH100 (links must stay as they are)
    if not (mended := _mended_scripts(path, edit)):
        return path
    # The shadow mirrors the file system. Links keep all other files at their relative places.
    folders = {folder for script in (path, *mended) for folder in script.parents}
    for folder in sorted(folders):
        (shadow / folder.relative_to("/")).mkdir(exist_ok=True)
        with contextlib.suppress(PermissionError):
            for entry in set(folder.iterdir()) - folders - set(mended):
                (shadow / entry.relative_to("/")).symlink_to(entry)
    for script, clean in mended.items():
        (shadow / script.relative_to("/")).write_bytes(clean)
    return shadow / path.relative_to("/")


def _mended_scripts(path: Path, edit: Callable[[str], str]) -> dict[Path, bytes]:
    """The new content of each script that needs it, among this one and all that it includes."""
    scripts, mended = [path], {}
    for script in scripts:
        text = edit(decode(raw := script.read_bytes()))
        if raw != (clean := (text if text.endswith("\n") else text + "\n").encode()):
            mended[script] = clean
        for name in _INCLUDED.findall(text):
            included = Path(os.path.normpath(script.parent / name))
            if included.is_file() and included not in scripts:
                scripts.append(included)
    return mended
