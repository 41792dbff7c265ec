# Location: where to put a mast so that the farthest village is as near as it can be.
# Shows a family of constraints over the rows of a table, and how a bound replaces max(...), which has kinks.
#
# Known optimum: 5. The first three villages form an acute triangle on the circle of radius 5 about (2, 1),
# and the others lie inside it.
name: enclosing_circle
parameters:
  villages: [[7, 1], [-1, 5], [-1, -3], [3, 3], [0, 0], [4, -2]]
variables:
  east: {start: 0}
  north: {start: 0.5}
  reach: {lower: 0, start: 10}
minimize: reach
constraints:
  covers:
    for: a, b in villages
    rule: (east - a)^2 + (north - b)^2 <= reach^2
