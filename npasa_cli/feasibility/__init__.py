"""The search for a point that meets the rows, or for evidence that none does."""
