variables: {flow: {start: 1}, gap: {start: 1}}
minimize: (flow - 3)^2 + (gap - 1)^2
constraints:
  shut_or_flowing: 0 <= flow complements gap >= 0
