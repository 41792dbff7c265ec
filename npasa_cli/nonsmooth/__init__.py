"""Kinks, norms and complementarity, solved through smooth views."""
