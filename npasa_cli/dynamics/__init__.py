"""Differential equations in a spec, written out by Radau collocation as ordinary variables and rows."""
