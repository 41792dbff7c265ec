# How much to sell in each hour, when selling more lowers the price. The answer is also written as sales_plan.csv,
# beside the .sol, and checked against what it should be.
# Known optimum: 4625, since each hour with a positive price sells half of it and earns a quarter of its square.
parameters:
  price: {"06:00": 60, "07:00": 120, "08:00": 20, "09:00": -5, "10:00": 10}
variables:
  sold: {for: hour in keys(price), lower: 0}
definitions:
  revenue: {for: hour in keys(price), rule: "(price[hour] - sold[hour]) * sold[hour]"}
maximize: sum(revenue)
outputs:
  sales_plan.csv:
    for: hour in keys(price)
    if: sold[hour] > 1e-6                 # a test here may use the answer
    columns:
      hour: hour
      sold (MWh): round(sold[hour], 3)
      share of revenue: revenue[hour] / objective
expect:                                   # a miss is exit status 1, in `npasa batch` too
  objective: 4625
  sold: {"07:00": 60, "09:00": 0}
  sum(sold): {upper: 110}
