"""Scalable models, as specs. Each takes `scale`, to which its number of variables is roughly proportional."""

import math
import random


def _count(base, scale, least=4):
    return max(least, round(base * scale))


def cable(scale):
    """A hanging cable of rigid links: a linear objective and nonconvex equalities."""
    n = _count(20000, scale)
    shares = [i / n for i in range(n + 1)]
    return {
        "variables": {
            "x": {"size": n + 1, "start": [t * n / 1.5 for t in shares]},
            "y": {"size": n + 1, "start": [1.4 * n * t * (t - 1) for t in shares]},
        },
        "minimize": f"sum(y[i] + y[i+1] for i in range({n})) / {2 * n}",
        "constraints": {
            "link": {"for": f"i in range({n})", "rule": "(x[i+1] - x[i])^2 + (y[i+1] - y[i])^2 == 1"},
            "left_x": "x[0] == 0",
            "left_y": "y[0] == 0",
            "right_x": f"x[{n}] == {n} / 1.5",
            "right_y": f"y[{n}] == 0",
        },
    }


def oscillator(scale):
    """Calming a Van der Pol oscillator with a bounded force: optimal control over a long horizon."""
    n = _count(8000, scale, least=20)
    steps = f"i in range({n})"
    return {
        "parameters": {"dt": 6 / n},
        "variables": {
            "p": {"size": n + 1, "start": 1},
            "v": {"size": n + 1, "lower": -0.4},
            "u": {"size": n, "lower": -1, "upper": 1},
        },
        "minimize": f"dt * sum(p[i]^2 + v[i]^2 + u[i]^2 for {steps})",
        "constraints": {
            "position": {"for": steps, "rule": "p[i+1] == p[i] + dt * v[i+1]"},
            "velocity": {"for": steps, "rule": "v[i+1] == v[i] + dt * ((1 - p[i]^2) * v[i] - p[i] + u[i])"},
            "first_position": "p[0] == 1",
            "first_velocity": "v[0] == 0",
        },
    }


def plate(scale):
    """Heating a radiating plate towards a profile: a PDE on a grid, so the factors fill in."""
    n = _count(80, math.sqrt(scale))
    cells = f"i in range({n}) for j in range({n})"
    rim = f"i in range({n + 2})"
    return {
        "parameters": {"h": 1 / (n + 1)},
        "variables": {
            "t": {"size": [n + 2, n + 2], "upper": 0.9},
            "u": {"size": [n, n], "lower": 0, "upper": 25, "start": 1},
        },
        "minimize": f"sum((t[i+1, j+1] - sin(pi * h * (i+1)) * sin(pi * h * (j+1)))^2 + 1e-4 * u[i, j]^2 for {cells})",
        "constraints": {
            "heat": {
                "for": cells,
                "rule": "4 * t[i+1, j+1] - t[i, j+1] - t[i+2, j+1] - t[i+1, j] - t[i+1, j+2]"
                " + h^2 * t[i+1, j+1]^4 == h^2 * u[i, j]",
            },
            "north": {"for": rim, "rule": "t[0, i] == 0"},
            "south": {"for": rim, "rule": f"t[{n + 1}, i] == 0"},
            "west": {"for": f"i in range({n})", "rule": "t[i+1, 0] == 0"},
            "east": {"for": f"i in range({n})", "rule": f"t[i+1, {n + 1}] == 0"},
        },
    }


def dispatch(scale):
    """The cheapest generation on a ring of buses with chords: trigonometric rows and many active bounds."""
    n = _count(4000, scale, least=12)
    draw = random.Random(1)
    buses = f"i in range({n})"
    flows = " + ".join(f"sin(angle[i] - angle[neighbour[i][{k}]])" for k in range(4))
    return {
        "parameters": {
            "demand": [round(draw.uniform(0.2, 0.8), 3) for _ in range(n)],
            "price": [round(draw.uniform(1, 5), 3) for _ in range(n)],
            "neighbour": [[(i + hop) % n for hop in (1, -1, 5, -5)] for i in range(n)],
        },
        "variables": {"angle": {"size": n}, "power": {"size": n, "lower": 0, "upper": 1.5, "start": 0.5}},
        "minimize": f"sum(price[i] * power[i] + 0.3 * power[i]^2 for {buses})",
        "constraints": {
            "balance": {"for": buses, "rule": f"power[i] - demand[i] == {flows} + 0.01 * power[i]^2"},
            "stability": {"for": buses, "rule": "-0.3 <= angle[i] - angle[neighbour[i][0]] <= 0.3"},
            "reference": "angle[0] == 0",
        },
    }


def valleys(scale):
    """Weakly coupled curved valleys without constraints: mostly reading and derivatives."""
    n = _count(25000, scale)
    return {
        "variables": {"a": {"size": n, "start": -1.2}, "b": {"size": n, "start": 1}},
        "minimize": f"sum(100 * (b[i] - a[i]^2)^2 + (1 - a[i])^2 for i in range({n}))"
        f" + sum((a[i+1] - b[i])^2 for i in range({n - 1})) / 100",
    }


def charges(scale):
    """Charges that repel on a sphere: a dense Hessian."""
    n = _count(100, scale)
    heights = [1 - (2 * i + 1) / n for i in range(n)]
    spiral = [
        [math.sqrt(1 - z * z) * math.cos(2.4 * i), math.sqrt(1 - z * z) * math.sin(2.4 * i), z]
        for i, z in enumerate(heights)
    ]
    distance = "sqrt((p[i, 0] - p[j, 0])^2 + (p[i, 1] - p[j, 1])^2 + (p[i, 2] - p[j, 2])^2)"
    return {
        "variables": {"p": {"size": [n, 3], "start": spiral}},
        "minimize": f"sum(1 / {distance} for i in range({n}) for j in range(i))",
        "constraints": {"sphere": {"for": f"i in range({n})", "rule": "p[i, 0]^2 + p[i, 1]^2 + p[i, 2]^2 == 1"}},
    }


def tiny(scale):
    """Two variables at any scale: all start-up."""
    return {
        "variables": {"r": {"lower": 0.01, "start": 1}, "h": {"lower": 0.01, "start": 1}},
        "minimize": "2 * pi * r * (r + h)",
        "constraints": {"volume": "pi * r^2 * h == 1"},
    }


MODELS = {model.__name__: model for model in (cable, oscillator, plate, dispatch, valleys, charges, tiny)}
