# A detector's response over four decades. Its error is a share of the signal, so the weights follow the prediction:
# plain squares would listen only to the last two readings.
# Known optimum: 8.94796794, from Nelder and Mead's search of the normal likelihood in SciPy.
parameters:
  amount: [0.1, 0.3, 1, 3, 10, 30, 100, 300, 1000]
  signal: [0.71, 1.05, 2.62, 6.2, 21.3, 57.9, 209, 581, 2080]
variables:
  blank: {lower: 0, start: 1}
  gain: {lower: 0, start: 1}
fit:
  for: a, s in zip(amount, signal)
  predict: blank + gain * a
  observed: s
  sigma: predict          # only a weight: the residual standard deviation is then the share
