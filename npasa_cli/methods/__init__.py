"""What the algorithm calls to solve its subproblems."""
