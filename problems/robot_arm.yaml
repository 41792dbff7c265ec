# Equations: the joint angles that put the hand of a two-link arm on a target.
# Shows a spec without an objective, and names in any script. The solver looks for a point that meets the constraints.
#
# Known optimum: 0, as for any feasible model without an objective. The target is 5 away,
# so links of 4 and 3 meet at a right angle: β = pi / 2.
name: robot_arm
parameters:
  upper_arm: 4
  forearm: 3
  target: [0, 5]
variables:
  α: {lower: -pi, upper: pi, start: 0.5}     # at the shoulder
  β: {lower: 0, upper: pi, start: 1}         # at the elbow
constraints:
  across: upper_arm * cos(α) + forearm * cos(α + β) == target[0]
  up: upper_arm * sin(α) + forearm * sin(α + β) == target[1]
