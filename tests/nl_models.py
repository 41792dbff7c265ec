"""Writes .nl models for tests, in every format, from expressions in prefix order such as "o2 v0 n3"."""

import math
import struct
from dataclasses import dataclass, field

import numpy as np

from npasa_cli.formats.nl import parse_nl

SUFFIX_KINDS = {"variables": 0, "constraints": 1, "objectives": 2, "problem": 3}


@dataclass
class Model:
    """A line is (type, value) fields: c letter, i integer, o opcode, d real, h short, l long, s name, t text."""

    n: int
    objective: str | None = None
    rows: list[str] = field(default_factory=list)
    defined: list[tuple[dict[int, float], str]] = field(default_factory=list)
    jacobian: dict[int, dict[int, float]] = field(default_factory=dict)
    gradient: dict[int, float] = field(default_factory=dict)
    bounds: list[tuple[float, float]] | None = None
    ranges: list[tuple[float, float]] | None = None
    start: dict[int, float] = field(default_factory=dict)
    duals: dict[int, float] = field(default_factory=dict)
    suffixes: dict[tuple[str, str], dict[int, float]] = field(default_factory=dict)
    maximize: bool = False
    options: str = "3 1 1 0"
    nonlinear: str = "0 0 0"
    discrete: str = "0 0 0 0 0"
    logical_rows: int = 0
    column_segment: str = "k"
    functions: list[str] = field(default_factory=list)
    extra_lines: list = field(default_factory=list)

    def encode(self, form="g", order="<"):
        entries = sum(map(len, self.jacobian.values()))
        header = (
            f"{form}{self.options}\t# a test\n"
            f" {self.n} {len(self.rows)} {int(self.objective is not None)} 0 0 {self.logical_rows}\n"
            f" 0 0\n 0 0\n {self.nonlinear}\n 0 {len(self.functions)} {1 if order == '<' else 2} 1\n {self.discrete}\n"
            f" {entries} {len(self.gradient)}\n 0 0\n {len(self.defined)} 0 0 0 0\n"
        )
        encode_line = text_line if form == "g" else lambda line: binary_line(line, form, order)
        return header.encode() + b"".join(map(encode_line, self.lines()))

    def parse(self, **options):
        return parse_nl(self.encode(), "test.nl", **options)

    def lines(self):
        yield from self.extra_lines
        for index, name in enumerate(self.functions):
            yield [*head("F", index, 1, -1), ("s", name)]
        for (kind, name), values in self.suffixes.items():
            real = any(isinstance(value, float) for value in values.values())
            yield [("c", "S"), ("i", SUFFIX_KINDS[kind] + 4 * real), ("i", len(values)), ("s", name)]
            yield from pair_lines(values, "d" if real else "i")
        for index, (linear, expression) in enumerate(self.defined, start=self.n):
            yield head("V", index, len(linear), 0)
            yield from pair_lines(linear)
            yield from expression_lines(expression)
        for index, expression in enumerate(self.rows):
            yield head("C", index)
            yield from expression_lines(expression)
        if self.objective is not None:
            yield head("O", 0, int(self.maximize))
            yield from expression_lines(self.objective)
        for letter, values in (("d", self.duals), ("x", self.start)):
            yield head(letter, len(values))
            yield from pair_lines(values)
        yield from bound_lines("r", self.ranges or [(0, 0)] * len(self.rows))
        yield from bound_lines("b", self.bounds or [(-math.inf, math.inf)] * self.n)
        yield from self.column_lines()
        for index, values in self.jacobian.items():
            yield head("J", index, len(values))
            yield from pair_lines(values)
        if self.gradient:
            yield head("G", 0, len(self.gradient))
            yield from pair_lines(self.gradient)

    def column_lines(self):
        lengths = np.bincount([j for row in self.jacobian.values() for j in row], minlength=self.n)[:-1]
        yield head(self.column_segment, self.n - 1)
        for value in lengths.cumsum() if self.column_segment == "k" else lengths:
            yield [("i", int(value))]


def head(letter, *numbers):
    return [("c", letter), *(("i", number) for number in numbers)]


def pair_lines(values, value_type="d"):
    return ([("i", index), (value_type, value)] for index, value in values.items())


def expression_lines(expression):
    for token in expression.split():
        if token.isdigit():
            yield [("i", int(token))]
        elif token[0] == "f":  # f0,2 calls function 0 with two arguments
            yield head("f", *map(int, token[1:].split(",")))
        elif token[0] == "h":  # a string, with ~ for a space and | for a line end
            yield [("c", "h"), ("t", token[1:].replace("~", " ").replace("|", "\n"))]
        elif token[0] == "n":
            yield [("c", "n"), ("d", float(token[1:]))]
        else:
            yield [("c", token[0]), ({"o": "o", "v": "i", "s": "h", "l": "l"}[token[0]], int(token[1:]))]


def bound_lines(letter, bounds):
    yield head(letter)
    for lower, upper in bounds:
        finite = [float(value) for value in dict.fromkeys((lower, upper)) if math.isfinite(value)]
        kind = 4 if lower == upper else 2 * math.isinf(upper) + math.isinf(lower)
        yield [("c", str(kind)), *(("d", value) for value in finite)]


def text_line(line):
    words = [f"{len(value.encode())}:{value}" if kind == "t" else str(value) for kind, value in line]
    touches = line[0][0] == "c" and words[0].isalpha()
    return ((words[0] + " ".join(words[1:]) if touches else " ".join(words)) + "\n").encode()


def binary_line(line, form, order):
    codes = {"i": "q" if form == "h" else "i", "o": "i" if form == "b" else "h", "d": "d", "h": "h", "l": "i"}
    parts = []
    for kind, value in line:
        if kind in "st":
            parts.append(struct.pack(order + ("i" if kind == "s" else codes["i"]), len(value.encode())))
        parts.append(value.encode() if kind in "cst" else struct.pack(order + codes[kind], value))
    return b"".join(parts)


def every_segment():
    """A small model with each segment, each kind of bound and each kind of constant."""
    return Model(
        n=5,
        defined=[({0: 2.0, 1: -1.0}, "o41 v2"), ({}, "o2 v5 v3")],
        rows=["o54 3 o5 v5 s2 v6 l70000", "n1.5", "o64 2 n-1 s1 l2 v4", "o12 2 v0 o35 o22 v1 n0 v2 v3", "n0"],
        objective="o0 o44 v6 s-3",
        maximize=True,
        jacobian={0: {0: 0.0, 1: 0.0, 2: 0.0, 3: 0.0, 4: 4.0}, 1: {0: 1.0, 4: -2.5}},
        gradient={4: 0.25},
        bounds=[(-1, 2), (-math.inf, 3), (-4, math.inf), (-math.inf, math.inf), (0.5, 0.5)],
        ranges=[(1, 1), (-math.inf, math.inf), (2, math.inf), (-math.inf, 7), (-8, 9)],
        start={0: 0.5, 1: -0.25, 3: 2.0},
        duals={1: -3.0},
        suffixes={("variables", "ipopt_zL_in"): {2: 1.5}, ("constraints", "group"): {0: 7, 3: -2}},
    )


def dense_jacobian(problem, x):
    matrix = np.zeros((len(problem.c_lower), len(x)))
    matrix[problem.jacobian_pattern] = problem.jacobian(x)
    return matrix


def dense_hessian(problem, x, weight=1.0, multipliers=None):
    matrix = np.zeros((len(x), len(x)))
    multipliers = np.ones(len(problem.c_lower)) if multipliers is None else multipliers
    matrix[problem.hessian_pattern] = problem.hessian(x, weight, multipliers)
    return matrix + np.tril(matrix, -1).T


def differences(function, x, step=1e-6):
    """Central differences, one column for each variable."""
    return np.array([(function(x + shift) - function(x - shift)) / (2 * step) for shift in step * np.eye(len(x))]).T


def mutate(data, rng):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        at, other = rng.randrange(len(data)), rng.randrange(len(data))
        operator = b"o%d\n" % rng.randrange(82)
        data[at : at + rng.choice([0, 1, 1, 1, 4])] = rng.choice(
            [rng.randbytes(1), b"%d" % rng.randrange(10), b"", b"-", b"\xff\xff\xff\x7f", data[other:][:20], operator]
        )
    return bytes(data)
