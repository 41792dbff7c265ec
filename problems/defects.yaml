# Defects in rolls of cloth, as Poisson counts whose mean is a power of the roll's length. Is that power 1?
# Try: --profile power
# Known optimum: -19.6544737, from SciPy's Poisson distribution and its minimize.
parameters:
  metres: [120, 250, 310, 400, 480, 550, 640, 720, 850, 950]
  defects: [1, 4, 2, 6, 5, 9, 7, 12, 11, 16]
functions:
  poisson(count, mean): count * log(mean) - mean - lgamma(count + 1)
variables:
  usual: {lower: 0, start: 1}         # defects in 500 m
  power: {start: 1}
likelihood:
  for: length, count in zip(metres, defects)
  log: poisson(count, usual * (length / 500)^power)
