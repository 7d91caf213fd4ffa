"""Rows of work on threads."""

import time
from threading import Event

import numpy as np
import pytest

from kwflow.engine.workers import Halted, Workers


@pytest.mark.parametrize("threads", [1, 2, 7])
@pytest.mark.parametrize("rows", [0, 1, 2, 9, 10])
def test_an_odd_row_sees_both_neighbours_done_and_an_even_row_neither(rows, threads):
    pauses = np.random.default_rng(rows).uniform(0, 0.004, rows)
    done = set()

    def neighbours_done(row):
        at_the_start = done & {row - 1, row + 1}
        time.sleep(pauses[row])
        at_the_end = done & {row - 1, row + 1}
        done.add(row)
        return at_the_start, at_the_end

    seen = Workers(threads).alternately(neighbours_done, rows)
    wanted = [{row - 1, row + 1} - {rows} if row % 2 else set() for row in range(rows)]
    assert seen == [(neighbours, neighbours) for neighbours in wanted]


def test_an_odd_row_does_not_wait_for_a_distant_even_one():
    first_odd_row_is_done = Event()

    def work(row):
        if row == 1:
            first_odd_row_is_done.set()
        return row != 4 or first_odd_row_is_done.wait(30)

    assert all(Workers(2).alternately(work, 5))


def test_a_row_that_fails_leaves_no_neighbour_waiting():
    def work(row):
        if row == 0:
            time.sleep(0.05)
            raise MemoryError

    with pytest.raises(MemoryError):
        Workers(3).alternately(work, 3)


def test_no_row_starts_after_a_halt():
    workers = Workers(2)
    started = []

    def work(row):
        started.append(row)
        workers.halt[0] = 1

    with pytest.raises(Halted):
        workers.alternately(work, 2)
    assert started == [0]
