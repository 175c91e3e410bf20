"""Measured flow curves: read from a rheometer's export, checked, and fitted. They need no mesh."""
