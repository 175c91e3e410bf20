"""Let a conda environment work without being activated.

Its Python names the C compiler as plain `gcc`, which only activation puts on the PATH. Otherwise
the forms would get the system's compiler, or none.
"""

import os
import shlex
import sys
import sysconfig
from pathlib import Path


def use_own_compiler() -> None:
    """Set `CC` to the full path of the environment's compiler, unless the user has set it."""
    prefix = Path(sys.base_prefix)
    if os.environ.get("CC") or not (prefix / "conda-meta").is_dir():
        return
    name, *flags = shlex.split(sysconfig.get_config_var("CC") or "cc")
    if (compiler := prefix / "bin" / name).exists():
        os.environ["CC"] = shlex.join([str(compiler), *flags])
