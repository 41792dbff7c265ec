# Blending: Haverly's pooling problem. Crudes a and b share one tank, so both products get the same mix of them.
# Shows a model with several local optima, and options. From a poor start the profit ends at 0 or 100,
# so the solver is asked to try several.
#
# Known optimum: 400, as published by Haverly: 100 each of b and c go into the premium product.
name: pooling
variables:
  a: {lower: 0, upper: 300, start: 10}                   # into the pool: 3% sulphur, at a price of 6
  b: {lower: 0, upper: 300, start: 90}                   # into the pool: 1% sulphur, at 16
  pooled: {size: 2, lower: 0, upper: 200, start: [10, 90]}   # out of it, into the regular and the premium product
  c: {size: 2, lower: 0, upper: 200, start: [10, 90]}        # straight into them: 2% sulphur, at 10
  sulphur: {lower: 1, upper: 3, start: 1.2}              # percent, in the pool
parameters:
  price: [9, 15]
  demand: [100, 200]
  sulphur_limit: [2.5, 1.5]
definitions:
  made: pooled[k] + c[k] for k in range(2)
maximize: sum(price[k] * made[k] for k in range(2)) - 6 * a - 16 * b - 10 * sum(c)
constraints:
  pool_volume: a + b == sum(pooled)
  pool_sulphur: 3 * a + b == sulphur * sum(pooled)
  sells: made[k] <= demand[k] for k in range(2)
  quality: sulphur * pooled[k] + 2 * c[k] <= sulphur_limit[k] * made[k] for k in range(2)
options:
  starts: 4
