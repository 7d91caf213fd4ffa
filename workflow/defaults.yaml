# config.yaml as it comes. It fills in the keys that yours leaves out, and tells which you edited.
preset: default
sizes: [16, 32, 64, 128, 256, 512]
L: [2, 3, 5, 10]
grounds: [l1, linf, l2]
p: [1]
classes: all
solvers: all
pairs: auto
formulations: [reduced, bipartite]
regularisations: [1, 0.3, 0.1]
dataset:
  source: auto
  path: null
  url: https://www.stochastik.math.uni-goettingen.de/DOTmark_1.0.zip
  seed: 0
limits:
  seconds: 600
  memory_gb: auto
auto:
  reduced:
    engine:
      - {from: 17, size: 32, pairs: all}
      - {size: 16, pairs: 3}
      - {size: 128, pairs: 1}
      - {grounds: [l1], pairs: 1}
      - {size: 256, pairs: 1, of: CauchyDensity}
      - {arcs: 7e7, pairs: 1, of: CauchyDensity}
    lemon:
      - {from: 17, size: 32, arcs: 2e4, pairs: all}
      - {size: 32, pairs: 3}
      - {size: 64, arcs: 3e5, pairs: 1}
      - {size: 128, arcs: 1.3e5, pairs: 1}
      - {size: 128, grounds: [l1], pairs: 4, of: ClassicImages}
    ortools:
      - {from: 17, size: 32, grounds: [l1, linf], pairs: all}
      - {from: 17, size: 32, L: [1, 2], pairs: all}
      - {size: 64, arcs: 7e4, grounds: [l1, linf], pairs: 1}
      - {size: 32, arcs: 7e4, pairs: 1}
      - {size: 32, pairs: 1, of: ClassicImages}
      - {size: 64, arcs: 3e5, pairs: 1, of: ClassicImages}
      - {size: 128, arcs: 1.3e5, pairs: 1, of: ClassicImages}
    ling_okada: [{size: 128, pairs: 4, of: ClassicImages}]
    gurobi_primal: &free_licence [{arcs: 1000, pairs: 3, of: ClassicImages}]
    gurobi_dual: *free_licence
    gurobi_barrier: *free_licence
    own: [{size: 32, arcs: 2e5, pairs: 1}]
  bipartite:
    lemon: [{size: 32, pairs: 3, of: ClassicImages}]
    pot: &to_32 [{size: 32, grounds: [l2], pairs: 1, of: ClassicImages}]
    sinkhorn: *to_32
    stabilised_sinkhorn: *to_32
    other: [{size: 16, grounds: [l2], pairs: 3, of: ClassicImages}]
  squared:
    engine:
      - {size: 32, pairs: all}
      - {size: 128, pairs: 1}
      - {pairs: 1, of: ClassicImages}
    other: [{size: 32, pairs: 1, of: ClassicImages}]
