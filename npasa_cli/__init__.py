"""npasa: a solver for smooth nonlinear programs."""
