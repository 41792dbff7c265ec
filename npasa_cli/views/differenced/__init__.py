"""Second derivatives for a model that has none, from differences of its first ones."""
