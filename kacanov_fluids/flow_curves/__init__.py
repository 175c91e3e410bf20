"""Measured flow curves: read from a rheometer's export, corrected, checked and smoothed."""
