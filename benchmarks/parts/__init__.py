"""Each module has `measure(flags)`, which prints and returns its figures, and perhaps `plot`."""
