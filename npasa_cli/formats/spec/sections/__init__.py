"""One module for each section of a spec."""
