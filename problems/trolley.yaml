# Optimal control: move a trolley one metre in one second, from rest to rest, with the least effort.
# Shows dynamics as families of constraints. The push is constant during each step, so the steps are exact.
#
# Known optimum: 12.00480192, which is 12 n^2 / (n^2 - 1): the best push falls linearly in time.
name: trolley
parameters:
  n: 50
  dt: 1 / n
variables:
  position: {size: n + 1, start: "[t * dt for t in range(n + 1)]"}
  speed: {size: n + 1}
  push: {size: n, lower: -10, upper: 10}
minimize: dt * sum(u^2 for u in push)
constraints:
  moves:
    for: t in range(n)
    rule: position[t + 1] == position[t] + dt * speed[t] + dt^2 / 2 * push[t]
  speeds_up:
    for: t in range(n)
    rule: speed[t + 1] == speed[t] + dt * push[t]
  departs:
    - position[0] == 0
    - speed[0] == 0
  arrives:
    - position[-1] == 1
    - speed[-1] == 0
