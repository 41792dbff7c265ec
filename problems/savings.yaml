# Optimal control: how fast to spend savings that earn interest, when later years count for less.
# Shows a definition whose members build on earlier ones, so that only the decisions are variables.
#
# Known optimum: 24.16348376. With logarithmic utility,
# spend[t] = savings * (patience * growth)^t * (1 - patience) / (1 - patience^years).
name: savings
parameters:
  years: 20
  savings: 100
  growth: 1.03
  patience: 0.95
variables:
  spend: {size: years, lower: 0.001, start: 1}
definitions:
  wealth:
    for: t in range(years + 1)
    rule: savings if t == 0 else growth * (wealth[t - 1] - spend[t - 1])
maximize: sum(patience^t * log(spend[t]) for t in range(years))
constraints:
  no_debt: wealth[years] >= 0
