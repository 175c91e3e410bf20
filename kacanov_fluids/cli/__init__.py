"""Case files, formulas and the commands."""
