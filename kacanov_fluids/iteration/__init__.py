"""The loop, the step, the line search, the factors and the error bound."""
