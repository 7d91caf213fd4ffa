"""Many small pairs, against the loops that users write today."""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import workloads
from markdown_table import as_table, two_digits
from scipy.spatial.distance import cdist
from scipy.stats import wasserstein_distance

import kwflow

METRICS = {"l2": "euclidean", "l1": "cityblock"}
REPEATS = 3
SLOW = 3.0  # seconds; what takes longer is timed once


class Race(NamedTuple):
    """Both give the same distances, for that many pairs or queries."""

    case: str
    peer: str
    count: int
    ours: Callable[[], Any]
    theirs: Callable[[], Any]


def _costs(stack: Any, ground: str) -> Any:
    centres = np.indices(stack.shape[1:]).reshape(2, -1).T
    return cdist(centres, centres, METRICS[ground])


def _upper_triangle(stack: Any, threads: int = 1, **keywords: Any) -> Any:
    return kwflow.pairwise(stack, threads=threads, **keywords)[np.triu_indices(len(stack), 1)]


def _against_pot(case: str, stack: Any, ground: str) -> Race:
    """POT gets ready masses and costs, cut down to the occupied bins."""
    import ot

    costs = _costs(stack, ground)
    masses = [each.ravel() / each.sum() for each in stack]
    ready = [(a[a > 0], b[b > 0], costs[np.ix_(a > 0, b > 0)]) for a, b in combinations(masses, 2)]
    ours = partial(_upper_triangle, stack, ground=ground)
    return Race(case, "`ot.emd2`", len(ready), ours, lambda: [ot.emd2(*each) for each in ready])


def _single_calls(a: Any, b: Any) -> Race:
    import ot

    ready = a.ravel() / a.sum(), b.ravel() / b.sum(), _costs(a[None], "l2")
    calls = range(500)
    return Race(
        "one call of `distance`, dense 8x8",
        "`ot.emd2`",
        len(calls),
        lambda: [kwflow.distance(a, b, threads=1) for _ in calls],
        lambda: [ot.emd2(*ready) for _ in calls],
    )


def _losses(inputs: Any, targets: Any) -> Race:
    import ot
    import torch

    torch.set_num_threads(1)
    costs, second = torch.tensor(_costs(inputs, "l2")), torch.tensor(targets)

    def with_gradient(loss: Callable[[Any], Any]) -> Any:
        values = loss(torch.tensor(inputs, requires_grad=True))
        values.mean().backward()
        return values.detach().numpy()

    def by_pot(first: Any) -> Any:
        pairs = zip(first.flatten(1), second.flatten(1), strict=True)
        return torch.stack(
            [ot.emd2(a / a.sum(), b / b.sum(), costs, numItermax=10**9) for a, b in pairs]
        )

    ours = partial(kwflow.torch.wasserstein_loss, target=second, reduction="none", threads=1)
    return Race(
        f"the loss and its gradient, {len(inputs)} `unrelated` maps of 32x32",
        "`ot.emd2` on tensors",
        len(inputs),
        partial(with_gradient, ours),
        partial(with_gradient, by_pot),
    )


def races() -> Iterator[Race]:
    random = np.random.default_rng(0)
    digits, dense = workloads.digits(5000, random), random.random((60, 8, 8))
    for name, stack in (("`digits`", digits[:40]), ("dense 8x8", dense)):
        for ground in METRICS:
            yield _against_pot(f"`pairwise` of {name}, `{ground}`", stack, ground)

    lines, places = random.random((200, 100)), np.arange(100.0)
    yield Race(
        "`pairwise` on one axis of 100 bins",
        "scipy's `wasserstein_distance`",
        200 * 199 // 2,
        partial(_upper_triangle, lines),
        lambda: [wasserstein_distance(places, places, a, b) for a, b in combinations(lines, 2)],
    )
    on_two, on_one = (partial(_upper_triangle, digits[:120], threads) for threads in (2, 1))
    yield Race("`pairwise` of `digits`, two threads", "one thread", 120 * 119 // 2, on_two, on_one)
    yield _single_calls(*dense[:2])
    yield _losses(*(np.array([workloads.scene((32, 32), random) for _ in range(64)]) for _ in "ab"))
    queries = workloads.digits(4, random)
    yield Race(
        "`nearest`, 5 of 5,000 `digits`, for each of 4 queries",
        "`pairwise`",
        len(queries),
        lambda: kwflow.nearest(queries, digits, 5, threads=1)[0],
        lambda: np.sort(kwflow.pairwise(queries, digits, threads=1))[:, :5],
    )


def _timed(work: Callable[[], Any]) -> tuple[float, Any]:
    started = perf_counter()
    result = work()
    return perf_counter() - started, result


def rows() -> Iterator[dict[str, Any]]:
    for race in races():
        race.ours()  # it may have to compile
        turns = [[_timed(race.ours), _timed(race.theirs)]]
        (_, ours), (seconds, theirs) = turns[0]
        if not np.allclose(ours, theirs, rtol=1e-8, atol=0):
            sys.exit(f"The two disagree on {race.case}")
        turns += [
            [_timed(race.ours), _timed(race.theirs)]
            for _ in range((REPEATS - 1) * (seconds < SLOW))
        ]
        own, peer = (
            np.median([[seconds for seconds, _ in turn] for turn in turns], axis=0) / race.count
        )
        yield {"case": race.case, "peer": race.peer, "seconds": own, "peer_seconds": peer}


def table(measured: pd.DataFrame) -> str:
    lines = [
        [
            row["case"],
            two_digits(1000 * row["seconds"]),
            row["peer"],
            two_digits(1000 * row["peer_seconds"]),
            f"**{two_digits(row['peer_seconds'] / row['seconds'])}x**",
        ]
        for row in measured.to_dict("records")
    ]
    return as_table(["case", "kwflow (ms)", "against", "its time (ms)", "ratio"], lines)
