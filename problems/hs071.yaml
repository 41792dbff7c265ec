# Problem 71 of Hock and Schittkowski's collection, the customary first test of a solver.
# Shows an indexed variable, and sum and prod. hs071.nl, .row and .col are what `npasa convert` makes of it.
#
# Known optimum: 17.0140173, as published with the collection, at x = (1, 4.743, 3.821, 1.379).
name: hs071
variables:
  x: {size: 4, lower: 1, upper: 5, start: [1, 5, 5, 1]}
minimize: x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
constraints:
  product: prod(x) >= 25
  sphere: sum(x[i]^2 for i in range(4)) == 40
