"""The search for integer answers: a tree, a linear master and neighbourhoods, which take turns."""
