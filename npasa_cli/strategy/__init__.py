"""Which view, start and method to try next, and how a run ends."""
