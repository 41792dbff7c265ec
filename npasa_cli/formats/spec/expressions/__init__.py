"""The expression language: parsed to a tree once, then written out for each index. Nothing is executed."""
