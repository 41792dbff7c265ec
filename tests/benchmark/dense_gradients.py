"""Count the gradients that dense convex models with no Hessian take, with npasa and with SciPy's L-BFGS-B."""

import sys
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, logsumexp, softmax

from npasa_cli import solve

sys.path.insert(0, str(Path(__file__).parents[1]))
from bare_problem import Bare


def models(n):
    random = np.random.default_rng(0)
    a, b, weights = random.normal(size=(n, n)) / n**0.5, random.normal(size=n), np.logspace(0, 2, n)
    signed = a * np.sign(b)[:, None]
    yield (
        "logistic",
        lambda x: np.logaddexp(0, signed @ x).sum() + x @ x / 20,
        lambda x: expit(signed @ x) @ signed + x / 10,
    )
    yield "ridge", lambda x: ((a @ x - b) ** 2).sum() + x @ x / 100, lambda x: 2 * (a @ x - b) @ a + x / 50
    yield (
        "softmax",
        lambda x: n * logsumexp(x) + weights @ (x - b) ** 2,
        lambda x: n * softmax(x) + 2 * weights * (x - b),
    )


def main():
    print(f"{'model':24}{'code':>5}{'npasa':>7}{'L-BFGS-B':>10}{'ratio':>7}")
    for n in (300, 3000):
        for name, f, gradient in models(n):
            for kind, limits in {
                "free": {},
                "box": {"lower": -0.5, "upper": 0.5},
                "ball": {"radius": 0.3 * n**0.5},
            }.items():
                code = solve(problem := Bare(f, gradient, np.zeros(n), **limits)).code
                bounds = np.column_stack((problem.x_lower, problem.x_upper))
                ours, theirs = (
                    problem.gradients,
                    minimize(f, problem.x0, jac=gradient, method="L-BFGS-B", bounds=bounds).njev,
                )
                print(f"{f'{name} {n}, {kind}':24}{code:5d}{ours:7d}{theirs:10d}{ours / theirs:7.2f}")


if __name__ == "__main__":
    main()
