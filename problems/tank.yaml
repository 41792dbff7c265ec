# Design: the cheapest open-topped, cylindrical water tank that holds a given volume.
# Shows parameters, bounds, definitions and named constraints.
#
# Known optimum: 1130.973355, which is 360 pi. Eliminating the depth gives
# radius^3 = volume * wall_price / (pi * floor_price), so the radius is 2 and the depth 3.
name: tank
parameters:
  volume: 12 * pi     # cubic metres
  floor_price: 30     # for a square metre
  wall_price: 20
variables:
  radius: {lower: 0.1, start: 1}
  depth: {lower: 0.1, upper: 5, start: 1}
definitions:
  floor_area: pi * radius^2
  wall_area: 2 * pi * radius * depth
minimize: floor_price * floor_area + wall_price * wall_area
constraints:
  capacity: floor_area * depth >= volume
  stable: depth <= 4 * radius
