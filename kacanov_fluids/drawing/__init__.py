"""The pictures of a result, drawn from plain arrays with NumPy and Matplotlib.

This runs in a process of its own, and imports only `errors` from the rest of the package.
"""
