"""`python -m kacanov_fluids` is the command `kacanov-fluids`."""

import sys

from .cli.commands import main

sys.exit(main())
