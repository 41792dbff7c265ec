# Portfolio: Markowitz's least variance for a required return, with no short sales. The figures are made up.
# Shows a parameter worked out from others, and a double sum. The dual of `earns` is the price of more return.
#
# Known optimum: 76.01931534, from solving the linear optimality conditions on every set of active bounds.
name: portfolio
parameters:
  n: 5
  mean: [3, 5.5, 7, 9, 4]               # percent a year
  volatility: [4, 9, 14, 22, 18]
  correlation:
    - [1.0, 0.3, 0.1, 0.0, 0.2]
    - [0.3, 1.0, 0.5, 0.3, 0.4]
    - [0.1, 0.5, 1.0, 0.6, 0.5]
    - [0.0, 0.3, 0.6, 1.0, 0.4]
    - [0.2, 0.4, 0.5, 0.4, 1.0]
  covariance:
    for: i in range(n), j in range(n)
    rule: correlation[i, j] * volatility[i] * volatility[j]
  required: 6
variables:
  weight: {size: n, lower: 0, start: 1 / n}
minimize: sum(covariance[i, j] * weight[i] * weight[j] for i in range(n) for j in range(n))
constraints:
  invested: sum(weight) == 1
  earns: sum(mean[i] * weight[i] for i in range(n)) >= required
