# Five rate constants of the thermal isomerisation of α-pinene, from measured shares of five compounds.
# Shows a fit to differential equations, with no guess at all. The measurements are Fuguitt and Hawkins's (1947).
#
# Known optimum: 19.87217. COPS 3.0 (Dolan, Moré and Munson, 2004) defines the problem, and gives 19.8721.
name: pinene
tables: {runs: pinene.csv}
variables: {k: {size: 5, lower: 0}}
states:
  pinene:
    initial: 100
    rate: -(k[0] + k[1]) * pinene
  dipentene:
    initial: 0
    rate: k[0] * pinene
  ocimene:
    initial: 0
    rate: k[1] * pinene - (k[2] + k[3]) * ocimene + k[4] * dimer
  pyronene:
    initial: 0
    rate: k[2] * ocimene
  dimer:
    initial: 0
    rate: k[3] * ocimene - k[4] * dimer
fit:
  - {for: r in runs, predict: pinene(r.minutes), observed: r.pinene}
  - {for: r in runs, predict: dipentene(r.minutes), observed: r.dipentene}
  - {for: r in runs, predict: ocimene(r.minutes), observed: r.ocimene}
  - {for: r in runs, predict: pyronene(r.minutes), observed: r.pyronene}
  - {for: r in runs, predict: dimer(r.minutes), observed: r.dimer}
