"""A problem with no Hessian."""

import numpy as np


class Bare:
    """Minimises f within the bounds, and within a ball if it has a `radius`. It counts its gradients."""

    def __init__(self, f, gradient, x0, lower=-np.inf, upper=np.inf, radius=None):
        self.objective, self._gradient, self.gradients = f, gradient, 0
        self.x0, n, self.m = np.array(x0, float), len(x0), int(radius is not None)
        self.x_lower, self.x_upper = np.full(n, float(lower)), np.full(n, float(upper))
        self.c_lower, self.c_upper = np.full(self.m, -np.inf), np.full(self.m, (radius or 0.0) ** 2)
        self.jacobian_pattern = np.zeros(n * self.m, int), np.arange(n * self.m)

    def gradient(self, x):
        self.gradients += 1
        return self._gradient(x)

    def constraints(self, x):
        return np.full(self.m, x @ x)

    def jacobian(self, x):
        return np.tile(2 * x, self.m)
