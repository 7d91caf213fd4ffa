# OR-Tools on every pair and every reduced graph at 32x32, checked against LEMON.
sizes: [32]
solvers: [ortools, lemon]
auto:
  reduced:
    ortools: [{pairs: all}]
    lemon: [{pairs: all}]
