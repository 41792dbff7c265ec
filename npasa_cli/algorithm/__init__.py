"""Algorithms 1 to 3 of the paper, and what decides that a run has ended."""
