"""Running serial kernels on several threads. numba's own `parallel=True` dies after a fork."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ctmn_phylo.runtime.checks import checked_count

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_DEFAULT_THREADS = 8


def available_cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def resolve_threads(threads: int | None) -> int:
    """The threads to use: as asked but no more than the cores; by default the cores, up to `MAX_DEFAULT_THREADS`."""
    wanted = MAX_DEFAULT_THREADS if threads is None else checked_count("threads", threads, 1, 10_000)
    return min(wanted, available_cores())


def thread_map(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> list[Result]:
    """Apply a function to each item, and return the results in order."""
    if threads == 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


def split_range(count: int, parts: int) -> list[tuple[int, int]]:
    """Cut ``range(count)`` into at most `parts` spans of nearly equal size."""
    parts = max(1, min(parts, count))
    return [(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
