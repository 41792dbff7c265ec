# A battery buys power when it is cheap and sells it when it is dear. Its charger wastes more at high power, as a
# measured table says.
# Known optimum: 9901.625, from the same model as a linear program with a row for each segment of the table.
parameters:
  price: [30, 22, 20, 26, 48, 75, 60, 42, 38, 55, 90, 70]     # for each hour
  power: [0, 10, 25, 50, 80, 100]                             # what the charger draws, rising
  stored: [0, 9.6, 23.5, 45.5, 70, 84]                        # and what then reaches the cells
  hours: len(price)
variables:
  charge: {size: hours, lower: 0, upper: 100}
  sell: {size: hours, lower: 0, upper: 60}
  level: {size: hours + 1, lower: 0, upper: 200}
maximize: sum(price[t] * (sell[t] - charge[t]) for t in range(hours))
constraints:
  empty_at_first: level[0] == 0
  balance:
    for: t in range(hours)
    # pchip or spline in place of interp would draw a smooth curve through the same points.
    rule: level[t + 1] == level[t] + interp(charge[t], power, stored) - sell[t] / 0.9
