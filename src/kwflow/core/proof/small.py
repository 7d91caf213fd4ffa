"""The proof for a small pair, checked inside the loop that solves many of them.

A flow is optimal for the mass that it moves if a potential with the same objective is feasible from
each node that gives to each that takes. What it leaves out of place is charged at the longest
route. Only the supplies and the table of lengths are shared with the solver.
"""

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.length_table import LengthTable
from kwflow.runtime.jit import inlined

ROUNDING = 2.0**-50  # relative; of a supply, of a length and of a product, all together


@inlined
def _length(table: LengthTable, start: int, end: int) -> float:
    return table.lengths[np.uint64(min(start + end, len(table.lengths) - 1))]


@inlined
def _add(total: float, error: float, term: float) -> tuple[float, float]:
    """Knuth's sum of two floats, whose rounding is added to `error`."""
    rounded = total + term
    taken = rounded - total
    return rounded, error + ((total - (rounded - taken)) + (term - taken))


@inlined
def bounds_of_flow(
    table: LengthTable,
    supply: Floats,
    tails: Integers,
    heads: Integers,
    flows: Integers,
    potential: Floats,
    sent: Integers,
    takers: Integers,
) -> tuple[float, float]:
    """The cost of a flow, and how far from it the optimum can lie.

    The supply and the potential are by node. The last two arrays are working space of that size.
    """
    sent[:] = 0
    cost = error = 0.0
    for k in range(len(flows)):
        sent[tails[k]] += flows[k]
        sent[heads[k]] -= flows[k]
        length = _length(table, table.starts[tails[k]], table.ends[heads[k]])
        cost, error = _add(cost, error, abs(flows[k]) * length)
    cost += error

    dual = error = misplaced = moved = highest = 0.0
    count = 0
    for u in range(len(supply)):
        misplaced += abs(supply[u] - sent[u])
        if sent[u]:
            dual, error = _add(dual, error, potential[u] * sent[u])
            highest = max(highest, abs(potential[u]))
            moved += abs(sent[u])
            takers[count] = u
            count += sent[u] < 0
    violation = 0.0
    for u in range(len(supply)):
        if sent[u] > 0:
            start = table.starts[u]
            for v in takers[:count]:
                length = _length(table, start, table.ends[np.uint64(v)])
                violation = max(violation, potential[u] - potential[np.uint64(v)] - length)
    rounding = ROUNDING * moved * (highest + table.longest)
    gap = abs(cost - (dual + error)) + violation * moved / 2
    return cost, gap + misplaced * table.longest + rounding


@inlined
def bounds_along_line(supply: Floats, crossing: Integers, potential: Floats) -> tuple[float, float]:
    """The same for what crosses the gap after each bin of a line, with lengths in bins."""
    cost = error = dual = unsent = misplaced = moved = steepest = 0.0
    before = 0
    for u in range(len(crossing)):
        is_last = u == len(crossing) - 1
        after = 0 if is_last else crossing[u]
        fall = 0.0 if is_last else potential[u] - potential[u + 1]
        cost, error = _add(cost, error, float(abs(after)))
        dual += fall * after
        steepest = max(steepest, abs(fall))
        unsent += supply[u] - (after - before)
        misplaced += abs(unsent)  # it would have to cross this gap too
        moved += abs(after - before)
        before = after
    cost += error
    gap = cost - dual / max(steepest, 1)
    return cost, abs(gap) + misplaced + (abs(unsent) + ROUNDING * (moved + cost)) * len(crossing)
