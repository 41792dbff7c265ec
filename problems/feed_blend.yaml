# Blending: the cheapest animal feed that meets its nutrient limits. The figures are made up.
# Shows a matrix, bounds from a list, and constraints with two sides. The model is linear.
#
# Known optimum: 0.2656784608, from SciPy's linprog on the same data.
name: feed_blend
parameters:
  #        maize  barley  soya  fishmeal  limestone
  price:   [0.21,  0.18,  0.43,  0.95,    0.05]
  at_most: [0.6,   0.4,   1,     0.08,    0.03]
  content:                                          # percent
    - [8.5, 11, 44, 62, 0]                          # protein
    - [2.2, 5.5, 7, 1, 0]                           # fibre
    - [0.02, 0.06, 0.3, 5, 38]                      # calcium
  least: [19, 0, 0.9]
  most: [.inf, 4, 1.2]
variables:
  share: {size: len(price), lower: 0, upper: at_most, start: 0.02}
minimize: sum(p * s for p, s in zip(price, share))
constraints:
  whole: sum(share) == 1
  nutrient:
    for: k in range(len(content))
    rule: least[k] <= sum(content[k, j] * share[j] for j in range(len(price))) <= most[k]
