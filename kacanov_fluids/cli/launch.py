"""The entry point that an installed `kacanov-fluids` command names."""

from .commands import main

__all__ = ["main"]
