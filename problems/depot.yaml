# Location: the depot site with the least weighted distance to four towns. The data are made up.
# Shows a minimum on the tip of a norm.
#
# Known optimum: 32, at the first town. Its weight of 9 exceeds the others' 6 together, so no move away from it pays,
# and the others lie at distances of 5, 5 and 7: 3 * 5 + 2 * 5 + 1 * 7.
name: depot
parameters:
  towns: [[1, 1], [4, 5], [-3, 4], [1, -6]]
  weight: [9, 3, 2, 1]
variables:
  east: {start: 0}
  north: {start: 0}
minimize: sum(weight[k] * norm(east - towns[k, 0], north - towns[k, 1]) for k in range(4))
