# The smallest kind of spec: variables and an objective.
# Rosenbrock's function has a narrow, curved valley with its lowest point at x = y = 1.
#
# Known optimum: 0, as both squares vanish there.
name: rosenbrock
variables:
  x: {start: -1.2}
  y: {start: 1}
minimize: 100 * (y - x^2)^2 + (1 - x)^2
