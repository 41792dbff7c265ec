"""How far a mesh is refined. docs/dynamics.md states the same figures."""

MOST_INTERVALS = 10_000
MOST_VARIABLES = 1_000_000
MOST_MESHES = 25
