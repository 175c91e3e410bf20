"""Let a conda environment work without being activated, and without the system's packages."""

import os
import shlex
import sys
import sysconfig
from pathlib import Path


def use_own_compiler() -> None:
    """Point to the environment's compiler, unless the user has chosen another."""
    prefix = Path(sys.base_prefix)
    if not (prefix / "conda-meta").is_dir():
        return
    # Python names its compiler as plain `gcc`, which only activation puts on the PATH.
    name, *flags = shlex.split(sysconfig.get_config_var("CC") or "cc")
    if not os.environ.get("CC") and (compiler := prefix / "bin" / name).exists():
        os.environ["CC"] = shlex.join([str(compiler), *flags])


def use_own_opengl() -> None:
    """Add the environment's Mesa to the system's drivers: conda-forge's EGL does not look there."""
    if (own := Path(sys.base_prefix, "share/glvnd/egl_vendor.d")).is_dir():
        folders = f"/etc/glvnd/egl_vendor.d:/usr/share/glvnd/egl_vendor.d:{own}"
        os.environ.setdefault("__EGL_VENDOR_LIBRARY_DIRS", folders)
