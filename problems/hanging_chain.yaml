# Mechanics: a chain of rigid links, hung from two level hooks, takes the shape of least potential energy.
# Shows nonlinear equalities, and a start that depends on the index.
#
# Known optimum: -0.7266993552. The balance of forces makes the links' slopes evenly spaced,
# which leaves one equation, for the span, solved by bisection.
name: hanging_chain
parameters:
  links: 20
  link: 0.1       # the length of each
  span: 1.5
variables:
  x:
    for: k in range(links + 1)
    start: span * k / links
  y:
    for: k in range(links + 1)
    start: -0.5 * sin(pi * k / links)
minimize: sum(link * (y[k] + y[k + 1]) / 2 for k in range(links))
constraints:
  rigid:
    for: k in range(links)
    rule: (x[k + 1] - x[k])^2 + (y[k + 1] - y[k])^2 == link^2
  hooks:
    - x[0] == 0
    - y[0] == 0
    - x[links] == span
    - y[links] == 0
