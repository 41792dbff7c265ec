# Operations: which boilers to light, and how hard to run each, to meet a demand for steam at the least cost.
# Shows binary variables that switch units on and off. The model is convex, so the answer is proved.
#
# Known optimum: 450. Of the eight choices, the first two boilers are the cheapest. Their marginal costs are equal
# at loads of 60 and 30, which cost 180 + 90 in fuel and 100 + 80 to light.
name: boilers
parameters:
  demand: 90                    # tonnes of steam an hour
  lighting: [100, 80, 200]
  fuel: [0.05, 0.1, 0.04]       # times the square of the load
  most: [70, 50, 80]
variables:
  lit: {size: 3, binary: true}
  load: {size: 3, lower: 0}
minimize: dot(lighting, lit) + sum(f * x^2 for f, x in zip(fuel, load))
constraints:
  enough: sum(load) >= demand
  only_if_lit: {for: i in range(3), rule: "20 * lit[i] <= load[i] <= most[i] * lit[i]"}
