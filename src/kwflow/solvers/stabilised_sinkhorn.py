"""Our implementation of Schmitzer's stabilised Sinkhorn (SIAM J. Sci. Comput., 2019), on one level.

The duals are kept in the log domain and absorb the scalings before those grow large. The
regularisation falls step by step, and kernel entries too small to matter are dropped, which leaves
a sparse matrix. The plan is mended to a feasible one before its cost is taken.
"""

from typing import Any

import numpy as np
from scipy import sparse

from kwflow.core.arrays import Floats, Integers
from kwflow.core.errors import SolverError
from kwflow.core.problem import Problem
from kwflow.core.solution import Answer
from kwflow.runtime.jit import compiled
from kwflow.solvers.base import Settings, Solver
from kwflow.solvers.dense import north_west

TRUNCATION = 14.0  # entries below exp(-14), about 1e-6, of mu x nu are dropped
ABSORB_AT = 100.0  # the largest scaling before the duals take it over
# Summed over the bins: at the end, and at larger regularisations.
MARGINAL_ERROR = 1e-4
ON_THE_WAY = 3e-3
OVERRELAXATION = 1.7
ITERATIONS = 20_000


@compiled
def _kernel_rows(
    lengths: Floats, rows: Integers, columns: Integers, f: Floats, g: Floats, eps: float
) -> Any:
    """exp((f + g - length) / eps) where it is not negligible, as the arrays of a CSR matrix."""
    starts = np.zeros(len(rows) + 1, np.int64)
    y = columns // lengths.shape[1]
    x = columns % lengths.shape[1]
    indices = np.empty(0, np.int32)
    values = np.empty(0)
    for filling in (False, True):
        count = 0
        for i in range(len(rows)):
            own_y, own_x = divmod(rows[i], lengths.shape[1])
            for j in range(len(columns)):
                gain = (
                    f[i]
                    + g[j]
                    - lengths[np.uint32(abs(own_y - y[j])), np.uint32(abs(own_x - x[j]))]
                )
                if gain > -TRUNCATION * eps:
                    if filling:
                        indices[count] = j
                        values[count] = np.exp(gain / eps)
                    count += 1
            starts[i + 1] = count
        if not filling:
            indices = np.empty(count, np.int32)
            values = np.empty(count)
    return values, indices, starts


class StabilisedSinkhorn(Solver):
    """Keeps the duals `f` and `g`, and the scalings `u` and `v` of the kernel in hand."""

    name = "stabilised_sinkhorn"
    label = "Stabilised Sinkhorn (our implementation)"
    package = "numba"
    formulations = ("bipartite",)
    exact = False
    regularised = True
    bytes_per_arc = 30

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        mu, nu = (masses.ravel() for masses in problem.masses())
        self.rows, self.columns = np.flatnonzero(mu), np.flatnonzero(nu)
        self.mu, self.nu = mu[self.rows], nu[self.columns]
        self.lengths = problem.geometry.length(*np.indices(problem.shape))
        self.f = np.zeros(len(self.mu))
        self.g = np.zeros(len(self.nu))
        self.iterations = 0

    def run(self) -> None:
        final = self.settings.regularisation
        assert final is not None
        first = max(self.lengths.max() / 32, final)
        for halvings in range(int(np.ceil(np.log2(first / final))), -1, -1):
            wanted = ON_THE_WAY if halvings else MARGINAL_ERROR
            while not self._scale(final * 2**halvings, wanted):
                pass
        if not np.isfinite(self.error):
            raise SolverError("the truncated kernel lost a whole row; use a larger regularisation")
        self.status = "approximate" if self.error <= MARGINAL_ERROR else "not_converged"

    def _scale(self, eps: float, wanted: float) -> bool:
        """Iterate on one kernel, and say whether this regularisation is finished."""
        self.kernel: Any = None  # free the old one first
        values, indices, starts = _kernel_rows(
            self.lengths, self.rows, self.columns, self.f, self.g, eps
        )
        kernel = sparse.csr_array(
            (values, indices, starts.astype(np.int32 if len(values) < 2**31 else np.int64)),
            shape=(len(self.mu), len(self.nu)),
        )
        u = np.ones(len(self.mu))
        v = np.ones(len(self.nu))
        finished = False
        received = kernel.T @ self.mu
        with np.errstate(all="ignore"):
            while max(u.max(), v.max()) < ABSORB_AT and min(u.min(), v.min()) > 1 / ABSORB_AT:
                sent = kernel @ (v * self.nu)
                unsent = self.mu @ np.abs(u * sent - 1)
                unfilled = self.nu @ np.abs(v * received - 1)
                self.error = float(unsent + unfilled)
                self.iterations += 1
                is_done = not self.error > wanted  # also if the error is NaN
                finished = is_done or self.iterations >= ITERATIONS
                if finished:
                    break
                # Overrelaxation is safe only near the solution.
                power = OVERRELAXATION if self.error < 0.1 else 1.0
                u /= (u * sent) ** power
                received = kernel.T @ (u * self.mu)
                v /= (v * received) ** power
            self.f = self.f + eps * np.log(u)
            self.g = self.g + eps * np.log(v)
        self.kernel = kernel
        self.u = u * self.mu
        self.v = v * self.nu
        return finished

    def answer(self) -> Answer:
        kernel = self.kernel
        u = self.u
        v = self.v
        u = np.minimum(u, self.mu / (kernel @ v))
        v = np.minimum(v, self.nu / (kernel.T @ u))
        rows, columns, rest = north_west(self.mu - u * (kernel @ v), self.nu - v * (kernel.T @ u))
        senders = np.repeat(np.arange(len(u), dtype=np.int32), np.diff(kernel.indptr))
        mass = np.append(kernel.data * u[senders] * v[kernel.indices], rest)
        tails = self.rows[np.append(senders, rows)]
        heads = self.columns[np.append(kernel.indices, columns)]
        return Answer(tails, heads, mass, None)

    def measures(self) -> dict[str, float]:
        return {"marginal_error": self.error}

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        return 3e-8 * arcs * nodes**0.35
