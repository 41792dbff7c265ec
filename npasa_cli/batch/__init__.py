"""Solving many models: finding them, the workers, and the record of what was solved."""
