# Networks: where selfish drivers end up on Braess's roads. Their equilibrium minimises the summed integrals of
# the roads' travel times. Shows a variable for each arc of a graph, and sums with a filter.
#
# Known optimum: 386. With two drivers on each of the three routes, every route takes 92 minutes.
name: traffic
parameters:
  roads:                   # from, to, minutes when empty, minutes more for each driver
    - [0, 1, 0, 10]
    - [0, 2, 50, 1]
    - [1, 2, 10, 1]
    - [1, 3, 50, 1]
    - [2, 3, 0, 10]
  arcs: "[road[:2] for road in roads]"
  leaving: [6, 0, 0]       # drivers who set out from each junction for junction 3
variables:
  flow:
    for: i, j in arcs
    lower: 0
    start: 1
minimize: sum(empty * flow[i, j] + slope * flow[i, j]^2 / 2 for i, j, empty, slope in roads)
constraints:
  junction:
    for: k in range(len(leaving))
    rule: sum(flow[i, j] for i, j in arcs if i == k) - sum(flow[i, j] for i, j in arcs if j == k) == leaving[k]
