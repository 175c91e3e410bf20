"""The laws of `rheology`, fitted to a measured flow curve and ranked."""
