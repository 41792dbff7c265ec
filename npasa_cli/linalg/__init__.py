"""The one sparse symmetric system that every subproblem solves."""
