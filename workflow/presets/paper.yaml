# The 11,610 instances of the paper's four tables with the engine, and the other systems on samples.
sizes: [6, 32, 64, 128, 256, 512]  # at 6, the bipartite problem fits Gurobi's free licence
L: [2, 3, 5, 10]
dataset: {source: dotmark}
limits: {seconds: 1800}
auto:
  reduced:
    engine:
      - {from: 32, size: 128, pairs: all}
      - {from: 32, grounds: [l1, linf], pairs: all}
      - {from: 32, arcs: 7e7, pairs: all, of: CauchyDensity}
      # Beyond the paper: exact l2, and the true errors at 256.
      - {from: 32, size: 256, pairs: 1}
      - {from: 512, L: [exact], pairs: 1, of: MicroscopyImages}
      - {from: 512, L: [exact], pairs: 1, of: WhiteNoise}
    lemon:
      - {from: 32, size: 32, pairs: all}
      - {from: 32, size: 128, arcs: 1.1e7, pairs: 2, of: ClassicImages}
      - {from: 32, size: 128, arcs: 1.1e7, L: [exact], pairs: 1}
      - {from: 32, size: 256, grounds: [l1], pairs: 1}
    ortools:
      - {from: 32, size: 32, pairs: all}
      - {from: 32, size: 128, arcs: 3e5, pairs: 1, of: ClassicImages}
    ling_okada: [{from: 32, size: 256, pairs: 1, of: ClassicImages}]
    gurobi_primal: []
    gurobi_dual: []
    gurobi_barrier: []
  bipartite:
    lemon: [{size: 32, pairs: all, of: ClassicImages}, {size: 64, pairs: 2, of: ClassicImages}]
    sinkhorn: [{from: 32, size: 32, grounds: [l2], pairs: 1, of: ClassicImages}]
    stabilised_sinkhorn: [{from: 32, size: 128, grounds: [l2], pairs: 1, of: ClassicImages}]
    other: [{size: 32, grounds: [l2], pairs: 1, of: ClassicImages}]
