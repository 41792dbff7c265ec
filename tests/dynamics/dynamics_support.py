"""Small models with known answers."""

from pathlib import Path
from textwrap import dedent

import npasa_cli
from npasa_cli.formats.spec import parse_spec

PROBLEMS = Path(__file__).parents[2] / "problems"

# The optimum is sqrt(2 * distance * (1 + 1 / brake)).
SPRINT = """
parameters: {distance: 1, brake: 1.7}
variables: {finish: {lower: 0.1, start: 1}}
time: {to: finish}
states:
  x: {initial: 0, final: distance, rate: v}
  v: {initial: 0, final: 0, rate: push}
controls: {push: {lower: -brake, upper: 1}}
minimize: finish
"""

# The optimum is now^2 * tanh(2), and x(s) = now * cosh(2 - s) / cosh(2).
STEER = """
parameters: {now: 1}
time: {to: 2}
states: {x: {initial: now, rate: u}}
controls: [u]
minimize: integral(x^2 + u^2)
definitions: {middle: x(1), power: u^2}
"""


def model(text):
    return parse_spec(dedent(text).lstrip("\n")).problem


def solved(text, **options):
    result = npasa_cli.solve(model(text), **options)
    assert result.code == 0, result.message
    return result
