"""What can be proved from the convexity of a model's expressions."""
