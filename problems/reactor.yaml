# Model predictive control: steer an exothermic stirred tank to a target temperature by its coolant.
# Shows a model that is solved again and again. A controller sets `measured`, `applied` and `target`, solves, and
# applies the first coolant temperature: see docs/python.md. Times are in minutes, and temperatures in kelvin.
#
# Known optimum: 221.273178, which Ipopt finds too.
name: reactor
parameters:
  n: 50
  dt: 0.05
  measured: [0.877, 324.5]   # the concentration and the temperature now
  applied: 300               # the coolant's temperature during the last step
  target: 335
variables:
  conc: {size: n + 1, lower: 0, start: "measured[0]"}
  temp: {size: n + 1, lower: 250, start: "measured[1]"}
  coolant: {size: n, lower: 285, upper: 315, start: 300}
definitions:
  rate:
    for: t in range(n + 1)
    rule: 7.2e10 * exp(-8750 / temp[t]) * conc[t]
minimize: >
  sum((temp[t] - target)^2 for t in range(1, n + 1))
  + 0.05 * ((coolant[0] - applied)^2 + sum((coolant[t] - coolant[t - 1])^2 for t in range(1, n)))
constraints:
  begins:
    - conc[0] == measured[0]
    - temp[0] == measured[1]
  mass:   # by the trapezoidal rule
    for: t in range(n)
    rule: conc[t + 1] == conc[t] + dt * (1 - mean(conc[t:t + 2]) - (rate[t] + rate[t + 1]) / 2)
  energy:
    for: t in range(n)
    rule: >
      temp[t + 1] == temp[t]
      + dt * (350 + 2.092 * coolant[t] - 3.092 * mean(temp[t:t + 2]) + 209.2 * (rate[t] + rate[t + 1]) / 2)
