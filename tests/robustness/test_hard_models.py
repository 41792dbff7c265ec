"""Models with answers in closed form, by the kind of trouble that they cause, under each subsolver."""

from math import e, exp, log, pi, sqrt

import pytest
from small_models import SUBSOLVERS, Known, assert_answer, model, var

from npasa_cli import solve

POSITIVE = var(0, 0)
NEARLY = 199

KINDS = {
    "undefined start": {
        "logs of shares": Known(
            model("max log(a) + 3*log(b)", "a + b == 8", a=POSITIVE, b=POSITIVE), log(2 * 216), [2, 6], [0.5]
        ),
        "cube root": Known(model("min x - 12*x^(1/3)", x=POSITIVE), -16, [8]),
        "domain on the negative side": Known(model("min -x - 4*log(-1 - x)", x=0), 5 - 4 * log(4), [-5]),
        "log of a difference": Known(model("min x^2 + y^2 - log(y - x)", x=1, y=1), 0.5, [-0.5, 0.5]),
        "outside an arcsine": Known(model("min (asin(x) - pi/6)^2", x=3), 0, [0.5]),
        "ratio in a row": Known(model("min x + y", "9/x <= y", x=POSITIVE, y=0), 6, [3, 3], [-1]),
    },
    "step leaves the domain": {
        "logarithm": Known(model("min 50*x - log(x)", x=30), 1 + log(50), [0.02]),
        "logarithm in a row": Known(model("min x", "log(x) >= -4", x=200), exp(-4), [exp(-4)], [exp(-4)]),
        "two edges": Known(model("min -sqrt(1 - x^2) - 0.75*x", x=-0.999), -1.25, [0.6]),
        "overflow": Known(model("min exp(2*x) - 2*e^2*x", x=-40), -(e**2), [1]),
        "overflow in a row": Known(model("max x", "exp(exp(x)) <= exp(e)", x=-6), 1, [1]),
    },
    "bounds are never relaxed": {
        "thin box": Known(model("max 1e12*x - (y - 1)^2", x=var(0, 0, 3e-12), y=0), 3, [3e-12, 1]),
        "power at an upper bound": Known(model("min (2 - x)^2.5 - x", x=var(0, None, 2)), -2, [2]),
        "infinite slope at the minimum": Known(model("min sqrt(x) + (y - 2)^2", x=var(1, 0), y=0), 0, [0, 2]),
    },
    "dependent equalities": {
        "sum of two rows": Known(
            model("min x^2 + y^2 + z^2", "x + y == 3", "y + z == 3", "x + 2*y + z == 6", x=0, y=0, z=0), 6, [1, 2, 1]
        ),
        "circle and its root": Known(
            model("max 3*x + 4*y", "x^2 + y^2 == 25", "sqrt(x^2 + y^2) == 5", x=1, y=0.2), 25, [3, 4]
        ),
    },
    "more equalities than variables": {
        "powers of two": Known(model("min x", "x^2 == 4", "x^3 == 8", "2^x == 4", x=5), 2, [2]),
        "four curves": Known(
            model("min x - y", "x*y == 6", "x + y == 5", "y^2 - x^2 == 5", "y/x == 1.5", x=1, y=1), -1, [2, 3]
        ),
    },
    "square system": {
        "saturating": Known(model("", "tanh(x - 1) == 0", "y - x^3 == 2", x=5, y=0), 0, [1, 3]),
        "one root in the box": Known(model("", "x*y == 12", "x - y == 1", x=POSITIVE, y=POSITIVE), 0, [4, 3]),
        "Newton cycles": Known(model("", "x / sqrt(1 + x^2) == 0", x=1), 0, [0]),
    },
    "looks infeasible": {
        "centre of an ellipse": Known(model("min x", "x^2/9 + y^2 == 1", x=0, y=0), -3, [-3, 0], [-1.5]),
        "triple product": Known(model("min x^2 + y^2 + z^2", "x*y*z >= 1", x=0, y=0, z=0), 3, duals=[2]),
        "tangent misses the box": Known(model("min x", "x^3 >= 27", x=var(0.1, 0, 4)), 3, [3], [1 / 27]),
        "one feasible point": Known(model("min y", "x + y >= 2", x=var(0, 0, 1), y=var(0, 0, 1)), 1, [1, 1]),
    },
    "looks optimal": {
        "steep start": Known(model("min cosh(x - 1) + (y - 2)^2", x=41, y=0), 1, [1, 2]),
        "steep row": Known(model("max x", "exp(x) <= 2", x=35), log(2), [log(2)], [0.5]),
        "plateau": Known(model("min -1 / (1 + (x - 30)^2)", x=0), -1, [30]),
    },
    "jammed slacks": {
        "parabola": Known(
            model("min x", "x^2 - s == -2", "x - t == 5", x=-6, s=var(1, 0), t=var(1, 0)), 5, [5, 27, 0], [0, 1]
        ),
        "hyperbolic cosine": Known(
            model("min 2*x", "cosh(x) == s", "x - t == 1", x=-3, s=var(1, 0), t=var(2, 0)), 2, duals=[0, 2]
        ),
    },
    "Maratos": {
        "sphere": Known(
            model("min 20*(x^2 + y^2 + z^2 - 1) - z", "x^2 + y^2 + z^2 == 1", x=0.6, y=0, z=0.8), -1, [0, 0, 1], [19.5]
        ),
        "exponential": Known(model("min x^2 + 100*(y - exp(x))", "y == exp(x)", x=1, y=e), 0, [0, 1], [100]),
    },
    "saddle or maximum": {
        "top of a cosine": Known(model("min cos(x) + y^2", x=0, y=0), -1),
        "bottom of a bowl": Known(model("max x^2 + 2*y^2", x=var(0, -1, 1), y=var(0, -2, 2)), 9),
        "long axis": Known(model("min x^2 + y^2", "x^2/4 + y^2 == 1", x=2, y=0), 1, duals=[1]),
        "on a face": Known(model("min z + x*y", x=var(0, -1, 1), y=var(0, -1, 1), z=POSITIVE), -1),
        "weakly active bound": Known(model("min x^4 - 8*x^2", x=POSITIVE), -16, [2]),
        "centre of a simplex": Known(model("max sum(v^2 for v in x)", "sum(x) == 1", x=var(0.25, 0, size=4)), 1),
    },
    "dual signs": {
        "minimising": Known(
            model("min x^2 + y^2 + z^2", "2*x >= 2", "3*y <= -6", "z + x <= 9", x=0, y=0, z=0),
            5,
            [1, -2, 0],
            [1, -4 / 3, 0],
        ),
        "maximising": Known(model("max 3*x - y", "x^2 <= 4", "y^3 >= 1", x=1, y=2), 5, [2, 1], [0.75, -1 / 3]),
        "ranges": Known(
            model("min x - y", "1 <= exp(x) <= 5", "1 <= y^2 <= 9", "-9 <= x + y <= 9", x=1, y=2),
            -3,
            [0, 3],
            [1, -1 / 6, 0],
        ),
    },
    "nothing to choose": {
        "all fixed": Known(model("max x*y", "x^2 + y <= 20", x=var(0, 3, 3), y=var(9, 4, 4)), 12, [3, 4]),
        "fixed where the slope is infinite": Known(model("min sqrt(x) + (y - 1)^2", x=var(0, 0, 0), y=0), 0, [0, 1]),
        "constant objective": Known(model("min 4", x=var(7, 1, 2)), 4),
        "constant rows": Known(model("min (x - 3)^2", "0*x == 0", "0*x <= 1", "2*x <= 2", x=0), 4, [1]),
    },
    "bad scaling": {
        "tiny objective": Known(model("max 1e-9*x*y", "x + 2*y == 12", x=1, y=1), 18e-9, [6, 3]),
        "huge objective": Known(model("min 1e12*(x + 4/x)", x=var(9, 0.1)), 4e12, [2]),
        "tiny row": Known(model("min x + y", "1e-9*x*y >= 4e-9", x=var(1, 0), y=var(9, 0)), 4, [2, 2], [5e8]),
        "huge row": Known(model("max x + y", "1e12*(x^2 + y^2) == 18e12", x=1, y=0), 6, [3, 3]),
        "farads and ohms": Known(model("min 1e9*c + 1e-6*r", "r*c >= 4e-3", c=var(1e-8, 0), r=var(1e5, 0)), 4),
        "far minimum": Known(model("max 1e11*log(x) - x", x=1), 1e11 * (log(1e11) - 1), [1e11]),
        "far bound": Known(model("max x + y", "y <= x", x=var(0, 0, 1e12), y=0), 2e12, [1e12, 1e12]),
    },
    "no constraint qualification": {
        "touching discs": Known(
            model("min y", "(x - 1)^2 + y^2 <= 1", "(x + 1)^2 + y^2 <= 1", x=1, y=1), 0, [0, 0], None, 2e-3, NEARLY
        ),
        "squared equality": Known(
            model("min x^2 + y^2", "(x + y - 2)^2 == 0", x=3, y=0), 2, [1, 1], None, 2e-3, NEARLY
        ),
        "complementarity": Known(model("min (x - 3)^2 + (y + 1)^2", "x*y <= 0", x=var(1, 0), y=var(1, 0)), 1, [3, 0]),
        "horn": Known(model("max x", "y <= (2 - x)^3", x=0, y=var(1, 0)), 2, [2, 0], None, 2e-2, NEARLY),
    },
    "degenerate": {
        "weakly active row": Known(model("min (x - 1)^2 + y^2", "x^2 + y^2 <= 1", x=0, y=0.5), 0, [1, 0], [0], 1e-3),
        "apex of a pyramid": Known(
            model("max z", "z + x <= 1", "z - x <= 1", "z + y <= 1", "z - y <= 1", x=3, y=-2, z=0), 1, [0, 0, 1]
        ),
        "circle of minima": Known(model("min x^2 + y^2", "x^2 + y^2 >= 4", x=0.3, y=0.1), 4, duals=[1]),
        "quartic": Known(model("min (x - y)^4 + 1", "x + y == 2", x=4, y=0), 1, [1, 1], [0], 1e-2),
    },
    "kinks": {
        "start on one": Known(model("min max(x, -2*x) + (x - 4)^2", x=0), 3.75, [3.5]),
        "median": Known(model("min abs(x - 1) + abs(x - 2) + abs(x - 7)", x=0), 6, [2], None, 1e-5, NEARLY),
        "side of a diamond": Known(model("max x*y", "abs(x) + abs(y) <= 2", x=0.2, y=0.3), 1, [1, 1], [1]),
        "guarded root": Known(model("max (2*sqrt(x) if x > 1 else x + 1) - x/3", x=-5), 3, [9]),
    },
    "nonconvex and separable": {
        "concave": Known(model("min sum(-(v - 0.3)^2 for v in x)", x=var(0.6, 0, 1, size=50)), -24.5, [1] * 50),
        "double wells": Known(model("min sum((v^2 - 1)^2 for v in x)", x=var(0, size=30)), 0),
        "waves": Known(model("min sum(sin(v) for v in x)", x=var(0.5, -3, 1, size=40)), -40, [-pi / 2] * 40),
    },
    "needs damping": {
        "soft absolute values": Known(
            model("min sum(sqrt(1 + (x[i] - i)^2) for i in range(20))", x=var(500, size=20)), 20, list(range(20))
        ),
        "log cosh": Known(model("min log(cosh(x - y)) + log(cosh(y - 2))", x=30, y=-20), 0, [2, 2]),
        "narrow valley": Known(model("min 1e4*(y - sin(x))^2 + (x - 3*pi)^2 / 10", x=0, y=0), 0, [3 * pi, 0]),
    },
    "long horizon": {
        # The cost to go is the root of the Riccati equation p = 1 + 4p/(1 + p).
        "unstable plant": Known(
            model(
                "min sum(v^2 for v in x) + sum(v^2 for v in u)",
                "x[0] == 1",
                "x[k + 1] == 2*x[k] + u[k] for k in range(300)",
                x=var(size=301),
                u=var(size=300),
            ),
            2 + sqrt(5),
        ),
        "full throttle against drag": Known(
            model(
                "max v[200]",
                "v[0] == 0",
                "v[k + 1] == v[k] + (u[k] - v[k]^2) / 10 for k in range(200)",
                v=var(size=201),
                u=var(0, 0, 4, size=200),
            ),
            2,
        ),
    },
}


@pytest.mark.parametrize("subsolver", SUBSOLVERS)
@pytest.mark.parametrize(
    "known",
    [pytest.param(known, id=f"{kind}: {name}") for kind, models in KINDS.items() for name, known in models.items()],
)
def test_the_known_answer_is_found(known, subsolver):
    assert_answer(solve(known.problem, subsolver=subsolver), known)
