"""Projection on a polyhedron, and PASA."""
