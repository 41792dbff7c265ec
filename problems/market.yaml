# Equilibrium: three plants sell into one market. Each runs only if the price covers its marginal cost, and runs at
# capacity if the price exceeds that. The data are made up.
# Shows both forms of `complements`. The pairs fix the answer, so the objective only reports the price.
#
# Known optimum: 30. The first plant is at its capacity of 40, the second makes (30 - 20) / 0.5 = 20, the third is
# idle, and the demand is 120 - 2 * 30 = 60.
name: market
parameters:
  cost: [10, 20, 45]
  steepness: [0.1, 0.5, 0.2]
  capacity: [40, 50, 30]
variables:
  output: {size: 3}
  price: {start: 1}
minimize: price
constraints:
  runs:
    for: k in range(3)
    rule: 0 <= output[k] <= capacity[k] complements cost[k] + steepness[k] * output[k] - price
  clears: 0 <= price complements sum(output) - (120 - 2 * price) >= 0
