"""Work on plain threads. Unlike an executor, they still start once the main thread has ended."""

from collections.abc import Callable, Sequence
from threading import Lock, Thread
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
POLL_SECONDS = 0.05


def _started(work: Callable[[], None]) -> Thread | None:
    """A running thread for that work, or None if the system has none to give."""
    thread = Thread(target=work, name="kwflow")
    try:
        thread.start()
    except RuntimeError:  # the system has no thread to give
        return None
    return thread


def parallel_map(
    work: Callable[[Item], Result], items: Sequence[Item], threads: int
) -> list[Result]:
    """`work` on each item, with the results in order. The first error ends it, and is raised."""
    results: list[Any] = [None] * len(items)
    errors: list[BaseException] = []
    waiting = iter(range(len(items)))
    lock = Lock()

    def take_turns() -> None:
        while not errors:
            with lock:
                index = next(waiting, None)
            if index is None:
                return
            try:
                results[index] = work(items[index])
            except BaseException as error:
                errors.append(error)

    helpers = [_started(take_turns) for _ in range(min(threads, len(items)) - 1)]
    take_turns()
    for helper in filter(None, helpers):
        helper.join()
    if errors:
        raise errors[0]
    return results


def in_background(work: Callable[[], Result], poll: Callable[[], object] | None = None) -> Result:
    """Work in another thread, so that this one hears Ctrl-C. `poll` may raise to stop waiting."""
    results: list[Result] = []
    errors: list[BaseException] = []

    def run() -> None:
        try:
            results.append(work())
        except BaseException as error:
            errors.append(error)

    if poll:
        poll()
    thread = _started(run)
    if thread is None:
        return work()
    thread.join(POLL_SECONDS)
    while thread.is_alive():
        if poll:
            poll()
        thread.join(POLL_SECONDS)
    if errors:
        raise errors[0]
    return results[0]
