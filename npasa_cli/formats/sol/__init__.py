"""AMPL's .sol files."""
