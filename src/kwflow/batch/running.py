"""Run blocks side by side, on our own threads or on an executor. The first error ends them all."""

from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from threading import Lock
from typing import Any, TypeVar

from kwflow.core.errors import InputError
from kwflow.runtime.threads import in_background, parallel_map

Item = TypeVar("Item")


def on_threads(
    work: Callable[[Item], object], items: Iterator[Item], threads: int, abandon: Callable[[], None]
) -> None:
    """`abandon` must make all work return soon. It is called at the end, whatever the cause."""
    lock = Lock()
    errors: list[Exception] = []
    has_ended = False

    def take_turns(_: int) -> None:
        try:
            while not (errors or has_ended):
                with lock:
                    item = next(items, None)
                if item is None:
                    return
                work(item)
        except Exception as error:
            errors.append(error)  # before the others stop, since they then raise errors too
            abandon()

    try:
        in_background(lambda: parallel_map(take_turns, range(threads), threads))
    finally:
        has_ended = True
        abandon()
    if errors:
        raise errors[0]


def as_executor(value: Any) -> Executor | None:
    """Check the argument `executor`. A Dask client has one."""
    if hasattr(value, "get_executor"):
        value = value.get_executor(pure=False)
    if value is not None and not callable(getattr(value, "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures.Executor or a Dask client, not {value!r}"
        )
    return value


def on_executor(
    submit: Callable[[Item], Future[Any]],
    hear: Callable[[Item, Any], object],
    items: Iterator[Item],
    at_once: int,
) -> None:
    """Keep that many items under way, and hear each result as it comes."""
    waiting: dict[Future[Any], Item] = {}

    def hear_some() -> None:
        for future in wait(waiting, return_when=FIRST_COMPLETED).done:
            hear(waiting.pop(future), future.result())

    try:
        for item in items:
            waiting[submit(item)] = item
            if len(waiting) >= at_once:
                hear_some()
        while waiting:
            hear_some()
    finally:
        for future in waiting:
            future.cancel()
