"""An error bar for each figure, from the errors of the cells and from a richer solution."""
