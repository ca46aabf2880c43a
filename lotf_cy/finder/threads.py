"""Threads that work on numbered tasks, and themselves collect the results in order."""

import threading
from collections.abc import Callable
from typing import TypeVar

Result = TypeVar("Result")


def in_turns(
    work: Callable[[int], Result], collect: Callable[[Result], None], count: int, threads: int
) -> None:
    """The caller is one of the threads. None waits for another, and an error stops them all."""
    tasks, done, collected = iter(range(count)), dict[int, Result](), 0
    collecting, errors = threading.Lock(), list[BaseException]()

    def collect_ready() -> None:
        nonlocal collected
        while collected in done and not errors:
            collect(done.pop(collected))
            collected += 1

    def take_turns() -> None:
        try:
            while not errors and (task := next(tasks, None)) is not None:
                done[task] = work(task)
                if collecting.acquire(blocking=False):
                    collect_ready()
                    collecting.release()
        except BaseException as error:
            errors.append(error)

    others = [threading.Thread(target=take_turns) for _ in range(min(threads, count) - 1)]
    for thread in others:
        thread.start()
    take_turns()
    for thread in others:
        thread.join()
    if errors:
        raise errors[0]
    collect_ready()
