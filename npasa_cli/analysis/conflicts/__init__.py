"""The parts of the explanation of an infeasible model, which `analysis.conflict` puts together."""
