# Steer an exothermic stirred tank to a target temperature by its coolant: reactor.yaml as differential equations.
# Shows `states`, `controls` and `integral`. A controller sets `measured`, `applied` and `target`, solves, and
# applies coolant(dt). Times are in minutes, and temperatures in kelvin.
#
# Known optimum: 309.5508, which Ipopt finds too on the converted model.
name: reactor_ode
parameters:
  dt: 0.05
  measured: [0.877, 324.5]   # the concentration and the temperature now
  applied: 300               # the coolant's temperature now
  target: 335
time: {to: 2.5}
states:
  conc: {initial: "measured[0]", lower: 0, rate: 1 - conc - reaction}
  temp: {initial: "measured[1]", lower: 250, rate: 350 + 2.092 * coolant - 3.092 * temp + 209.2 * reaction}
  coolant: {initial: applied, lower: 285, upper: 315, rate: turn}
controls: [turn]
definitions:
  reaction: 7.2e10 * exp(-8750 / temp) * conc
  next_coolant: coolant(dt)
minimize: integral((temp - target)^2 / dt + 0.05 * dt * turn^2)
