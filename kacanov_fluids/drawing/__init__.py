"""The pictures of a result, drawn from plain arrays.

pyvista samples fields, traces streamlines and renders the 3D views. Matplotlib draws the rest. This
runs in a process of its own, and imports only `errors` from the rest of the package.
"""
