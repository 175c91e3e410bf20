"""Let a conda environment work without being activated, and without the system's packages."""

import os
import shlex
import sys
import sysconfig
from pathlib import Path

_SYSTEMS_DRIVERS = ["/etc/glvnd/egl_vendor.d", "/usr/share/glvnd/egl_vendor.d"]


def use_own_tools() -> None:
    """Point to the environment's compiler and OpenGL driver, unless the user has chosen others."""
    prefix = Path(sys.base_prefix)
    if not (prefix / "conda-meta").is_dir():
        return
    # Python names its compiler as plain `gcc`, which only activation puts on the PATH.
    name, *flags = shlex.split(sysconfig.get_config_var("CC") or "cc")
    if not os.environ.get("CC") and (compiler := prefix / "bin" / name).exists():
        os.environ["CC"] = shlex.join([str(compiler), *flags])
    # Mesa draws without a display, but registers in a folder where conda's EGL does not look.
    if (drivers := prefix / "share/glvnd/egl_vendor.d").is_dir():
        folders = os.pathsep.join([*_SYSTEMS_DRIVERS, str(drivers)])
        os.environ.setdefault("__EGL_VENDOR_LIBRARY_DIRS", folders)
