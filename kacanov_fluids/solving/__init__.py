"""`solve` and `iterate`: the loop on one mesh or on finer and finer ones, with checkpoints."""
