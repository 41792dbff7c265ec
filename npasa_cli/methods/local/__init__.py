"""Algorithm 2's subproblems by one factorisation."""
