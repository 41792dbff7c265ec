"""Sums of squares whose Hessian has lost its weak directions, solved and judged by their residuals' Jacobian."""
