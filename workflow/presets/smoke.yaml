# Every rule, table and figure in under a minute. It uses DOTmark if it is here, and downloads nothing.
sizes: [8, 12]
L: [2]
grounds: [l1, l2]
classes: [CauchyDensity, ClassicImages]
solvers: [engine, lemon, ortools, ling_okada, pot, sinkhorn]
regularisations: [0.5]
dataset: {url: null}
auto:
  reduced:
    engine: [{pairs: 2}]
    lemon: [{pairs: 2}]
    ortools: &small [{size: 8, grounds: [l2], pairs: 2}]
    ling_okada: [{pairs: 2}]
  bipartite:
    lemon: *small
    ortools: []
    pot: *small
    sinkhorn: *small
