"""Limited-memory BFGS, for a model whose Hessian would take too many gradients."""
