# DOTmark's own benchmark: the squared cost, on every pair up to 256x256 and one of each class at
# 512x512. The other solvers get the complete bipartite graph, which they can hold up to 64x64.
p: [2]
sizes: [32, 64, 128, 256, 512]
grounds: [l2]
solvers: all
auto:
  squared:
    engine: [{size: 256, pairs: all}, {pairs: 1}]
    pot: [{size: 32, pairs: all}, {size: 64, pairs: 1}]
    lemon: [{size: 32, pairs: 5}, {size: 64, pairs: 1}]
    ortools: [{size: 32, pairs: 1}, {size: 64, pairs: 1, of: ClassicImages}]
