"""Solve, estimate, refine, and go on, until the answers are as accurate as the user has asked."""
