"""What is true of a point: the stopping test, curvature, rays and certificates."""
