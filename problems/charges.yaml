# Physics: Thomson's problem. Six equal charges on a sphere push each other as far apart as they can.
# Shows a variable with two indices, and a loop over pairs. Any rotation of a solution is another.
#
# Known optimum: 9.985281374, which is 12 / sqrt(2) + 3 / 2: the corners of an octahedron.
name: charges
parameters:
  n: 6
variables:
  p:
    size: [n, 3]
    start: "[[cos(2.4 * i), sin(2.4 * i), 1 - (2 * i + 1) / n] for i in range(n)]"     # a spiral
definitions:
  distance:
    for: i in range(n), j in range(n)
    if: i < j
    rule: sqrt(sum((p[i, k] - p[j, k])^2 for k in range(3)))
minimize: sum(1 / d for d in distance)
constraints:
  on_sphere:
    for: i in range(n)
    rule: sum(c^2 for c in p[i]) == 1
