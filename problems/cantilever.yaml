# Design: the lightest cantilever of five hollow square segments whose tip stays within a given deflection.
# Shows a list of data that sets a variable's size.
#
# Known optimum: 1.339956361. Stationarity makes each side proportional to flexibility^(1/4),
# so the weight is 0.0624 * sum(flexibility^(1/4))^(4/3).
name: cantilever
parameters:
  flexibility: [61, 37, 19, 7, 1]     # of each segment, from the wall to the tip
  n: len(flexibility)
variables:
  side: {size: n, lower: 0.1, start: 5}
minimize: 0.0624 * sum(side)
constraints:
  deflection: sum(flexibility[i] / side[i]^3 for i in range(n)) <= 1
