# The temperature and the time that give the most of B, in A -> B -> C. Heat speeds up the second reaction more than
# the first, so the batch takes all the time that it is allowed.
# Known optimum: 0.717448452, from a search along the temperature, with the time at its limit.
parameters:
  gas_constant: 8.314
functions:
  # A function may use the spec's names, and other functions.
  arrhenius(k, energy, kelvin): k * exp(-energy / gas_constant * (1 / kelvin - 1 / 340))
  intermediate(k1, k2, t): k1 / (k2 - k1) * (expm1(-k1 * t) - expm1(-k2 * t))
variables:
  temperature: {lower: 300, upper: 360, start: 330}
  hours: {lower: 0, upper: 4, start: 1}
maximize: intermediate(arrhenius(1.2, 40000, temperature), arrhenius(0.3, 65000, temperature), hours)
