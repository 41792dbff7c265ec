"""Smooth models that stand for one with corners or pairs."""
