"""The barrier method for linear rows and a convex quadratic objective, linear programs included."""
