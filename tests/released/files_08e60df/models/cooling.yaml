tables: {log: cooling.csv}
variables:
  room: {start: 20}
  excess: {start: 50}
  rate: {start: 0.1, lower: 0}
fit: {for: r in log, predict: room + excess * exp(-rate * r.minute), observed: r.degrees}
