# The 11,610 instances of the paper's four tables with the engine, and enough pairs with the other
# systems to carry each verdict: all 45 where a solve takes under 10 s, 10 where it is slower, and
# 5 beyond a minute.
sizes: [6, 32, 64, 128, 256, 512]  # at 6, the bipartite problem fits Gurobi's free licence
L: [2, 3, 5, 10]
dataset: {source: dotmark}
limits: {seconds: 3600}  # well above the 20 minutes of claim 11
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
      # Claims 1 and 4.
      - {from: 64, size: 64, L: [exact], pairs: all, of: ClassicImages}
      # Beside OR-Tools, and for the growth of time with size.
      - &all_at_64 {from: 64, size: 64, grounds: [l1, linf], pairs: all}
      - &G_L_at_64 {from: 64, size: 64, L: [2, 3, 5, 10], pairs: 1}
      - &up_to_256 {from: 64, size: 256, grounds: [l1, linf], pairs: 1}
      - {from: 64, size: 64, L: [exact], pairs: 1}
      # Claim 8: a second solver for the cell of Table 4 whose last digit differs.
      - {from: 64, size: 64, grounds: [l2], L: [3, exact], pairs: all, of: CauchyDensity}
      # Claims 9 and 10.
      - {from: 64, size: 256, grounds: [l1], pairs: 10, of: ClassicImages}
      - {from: 64, size: 128, L: [2, 3, 5, 10], pairs: 10, of: ClassicImages}
      # Table 5 and claim 11. G_10 at 512 needs 13 GB.
      - {from: 256, size: 256, L: [2, 3, 5, 10], pairs: 2, of: CauchyDensity}
      - {from: 512, L: [10], pairs: 2, of: CauchyDensity}
    ortools:
      - {from: 32, size: 32, pairs: all}
      - *all_at_64
      - *G_L_at_64
      - *up_to_256
      - {from: 32, size: 128, arcs: 3e5, pairs: 1, of: ClassicImages}
    ling_okada: [{from: 32, size: 256, pairs: 10, of: ClassicImages}]
    gurobi_primal: []
    gurobi_dual: []
    gurobi_barrier: []
  bipartite:
    lemon: [{size: 64, pairs: all, of: ClassicImages}]
    # Claim 3.
    lemon_cost_scaling: &all [{size: 32, grounds: [l2], pairs: all, of: ClassicImages}]
    opencv: *all
    pot: *all
    highs_dual: [{size: 32, grounds: [l2], pairs: 5, of: ClassicImages}]
    other: [{size: 32, grounds: [l2], pairs: 10, of: ClassicImages}]
    # Claim 10.
    sinkhorn: [{from: 32, size: 32, grounds: [l2], pairs: 10, of: ClassicImages}]
    stabilised_sinkhorn:
      - {from: 32, size: 64, grounds: [l2], pairs: 10, of: ClassicImages}
      - {from: 128, size: 128, grounds: [l2], pairs: 3, of: ClassicImages}
