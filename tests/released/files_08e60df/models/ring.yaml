variables: {x: {start: 1}, y: {start: 0}}
minimize: 3*x + 4*y
constraints: {ring: x^2 + y^2 == 1}
