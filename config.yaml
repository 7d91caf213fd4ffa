# The experiment. Edit it, or override keys: snakemake --cores 10 --config sizes=[32] L=[2,4]
# Every key is described in docs/configuration.md.

preset: default             # smoke, ortools, paper or dotmark replace keys of this file

sizes: [16, 32, 64, 128, 256, 512]  # images are N x N, for any N from 2 to 512
L: [2, 3, 5, 10]            # graphs G_L for l2; exact l2 is always added
grounds: [l1, linf, l2]
p: [1]                      # 1 is the paper's cost; 2 is the squared cost, for l2
classes: all                # or a list, such as [ClassicImages, Shapes]
solvers: all                # or a list, such as [engine, lemon, ortools]; yours go in solvers/
pairs: auto                 # all, a number for each class, or auto: by the rules below
formulations: [reduced, bipartite]
regularisations: [1, 0.3, 0.1]  # Sinkhorn's, in bins

dataset:
  source: auto              # auto falls back to synthetic images; dotmark never does; synthetic
  path: null                # a DOTmark archive or folder, or a folder with a subfolder for each class
  url: https://www.stochastik.math.uni-goettingen.de/DOTmark_1.0.zip
  seed: 0                   # of the synthetic images

limits:                     # for each solve
  seconds: 600
  memory_gb: auto

# A rule fits a graph of at most that size and that many arcs, and gives it the first so many pairs of
# each class (or `of` one class). A graph that no rule fits gets one pair from a solver that is named
# in `solvers`, and none with `solvers: all`. `snakemake -n` prints what that comes to.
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
      - {from: 17, size: 32, arcs: 2e4, pairs: all}  # the graphs of OR-Tools' pairs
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
      - {size: 64, arcs: 3e5, pairs: 1, of: ClassicImages}  # these take seconds
      - {size: 128, arcs: 1.3e5, pairs: 1, of: ClassicImages}
    ling_okada: [{size: 128, pairs: 4, of: ClassicImages}]
    gurobi_primal: &free_licence [{arcs: 1000, pairs: 3, of: ClassicImages}]
    gurobi_dual: *free_licence
    gurobi_barrier: *free_licence
    own: [{size: 32, arcs: 2e5, pairs: 1}]  # your solvers, unless they have rules
  bipartite:
    lemon: [{size: 32, pairs: 3, of: ClassicImages}]
    pot: &to_32 [{size: 32, grounds: [l2], pairs: 1, of: ClassicImages}]
    sinkhorn: *to_32
    stabilised_sinkhorn: *to_32
    other: [{size: 16, grounds: [l2], pairs: 3, of: ClassicImages}]
  squared:                  # for p = 2
    engine:
      - {size: 32, pairs: all}
      - {size: 128, pairs: 1}
      - {pairs: 1, of: ClassicImages}
    other: [{size: 32, pairs: 1, of: ClassicImages}]
