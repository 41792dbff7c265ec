# Two batches cool towards the room's temperature at one rate, and the thermometer slipped twice. A robust loss keeps
# those readings from bending the curves. Try: --profile rate --plot-solution outliers.png
# Known optimum: 25.9154774, which is twice the cost that SciPy's least_squares reaches with the same loss.
parameters:
  minutes: [0, 5, 10, 15, 20, 30, 40, 60]
  readings:
    small: [70.2, 58.7, 50.6, 43.4, 24.0, 31.3, 26.6, 22.6]
    large: [90.1, 74.8, 62.2, 53.3, 45.6, 35.5, 41.0, 23.3]
variables:
  excess: {for: b in keys(readings), start: 40}       # over the room, at first
  rate: {lower: 0, start: 0.1}
fit:
  for: b in keys(readings), k in range(len(minutes))
  predict: 20 + excess[b] * exp(-rate * minutes[k])
  observed: readings[b][k]
  group: b                # a curve for each batch
  loss: huber
  loss_scale: 0.5         # about the thermometer's own error
  confidence: 0.9
