"""`python -m kacanov_fluids` is the command `kacanov-fluids`."""

import sys

from .cli.launch import main

sys.exit(main())
