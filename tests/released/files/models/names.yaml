# Its names are also those of functions and of a spec's keys.
parameters:
  sets: [1, 2, 3]
  tables: 10 % 4
  keys: {for: i in range(3), rule: "sets[i] * tables"}
variables:
  dot: {lower: 0, start: 1}
  mean: {upper: .inf}
  fit: {size: 3, upper: 5}
definitions:
  norm: dot^2 + mean^2
minimize: norm + sum((fit[i] - keys[i])^2 for i in range(3))
constraints:
  line: dot + mean >= 2
options: {tol: 1e-9}
