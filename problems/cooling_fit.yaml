# Fitting: Newton's law of cooling, by least squares, to made-up readings from a cup of tea.
# Shows a family of definitions.
#
# Known optimum: 1.252007112, from SciPy's least_squares on the same data.
name: cooling_fit
parameters:
  minute: [0, 2, 4, 6, 9, 12, 16, 20, 25, 30, 40]
  reading: [88.4, 80.1, 73.9, 67.2, 60.3, 53.6, 47.5, 41.6, 36.9, 32.5, 27.8]
variables:
  room: {start: 15}                 # the temperature that the tea tends to
  excess: {start: 50}               # how far above that it began
  rate: {lower: 0, start: 0.1}
definitions:
  predicted:
    for: k in range(len(minute))
    rule: room + excess * exp(-rate * minute[k])
minimize: sum((p - r)^2 for p, r in zip(predicted, reading))
