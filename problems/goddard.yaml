# Goddard's rocket: fly as high as the fuel allows, against drag that falls with height. Units are scaled.
# Shows a free final time, and a control that is full, then throttled, and then off.
#
# Known optimum: 1.012837. COPS 3.0 (Dolan, Moré and Munson, 2004) defines the problem, and gives 1.01283.
name: goddard
parameters: {exhaust: 0.5, drag: 310, thinning: 500}
variables: {finish: {lower: 0, start: 1}}
time: {to: finish}
states:
  height: {initial: 1, lower: 1, rate: speed}
  speed: {initial: 0, lower: 0, rate: (thrust - resistance) / mass - 1 / height^2}
  mass: {initial: 1, final: 0.6, lower: 0.6, upper: 1, rate: -thrust / exhaust}
controls: {thrust: {lower: 0, upper: 3.5}}
definitions:
  resistance: drag * speed^2 * exp(-thinning * (height - 1))
maximize: height(finish)
