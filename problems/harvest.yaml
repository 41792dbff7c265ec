# Planning: a season's picking, with a store to fall back on. The data are made up.
# Shows the report on an infeasible model. The crew and the store can deliver 950 tonnes, so ask for more:
#
#     npasa solve problems/harvest.yaml --set contract=1000
#
# Known optimum: 50700. The store is emptied, since picking a tonne more costs 2 * 50 and a stored one 90, and the other
# 600 tonnes are spread evenly: 12 * 50^2 + 90 * 230.
name: harvest
parameters:
  weeks: 12
  contract: 830     # tonnes
  crew: 60          # tonnes a week
variables:
  pick: {size: weeks, lower: 0}
  overtime: {size: weeks, lower: 0, upper: 0}
  stored: {lower: 0, upper: 230}
minimize: sum(p^2 for p in pick) + 90 * stored
constraints:
  deliver: sum(pick) + stored >= contract
  labour: {for: t in range(weeks), rule: "pick[t] <= crew + overtime[t]"}
