"""Minimising over the polyhedron Ω."""
