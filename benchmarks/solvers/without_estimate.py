"""The command line without the estimate of the mesh's error, which no case file can turn off."""

import functools
import sys

from kacanov_fluids.cli import commands, running

running.Settings = functools.partial(running.Settings, estimate_mesh_error=False)
sys.exit(commands.main())
