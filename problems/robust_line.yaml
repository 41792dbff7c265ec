# Fitting: the line with the least sum of absolute errors, which ignores an outlier. The data are made up.
# Shows a minimum on several kinks at once.
#
# Known optimum: 21. Six points lie on y = 1 + 2t, and the line through them misses the seventh by 21.
name: robust_line
parameters:
  t: [0, 1, 2, 3, 4, 5, 6]
  y: [1, 3, 5, 28, 9, 11, 13]
variables:
  level: {start: 0}
  slope: {start: 0}
minimize: sum(abs(level + slope * t[k] - y[k]) for k in range(7))
