"""Timing on a machine that may be doing other things too."""

import os
import platform
import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

Key = TypeVar("Key")


@dataclass(frozen=True)
class Effort:
    hits: int  # in a timed call
    repeats: int
    file_hits: int


FULL = Effort(hits=200_000, repeats=7, file_hits=20_000_000)
QUICK = Effort(hits=20_000, repeats=2, file_hits=200_000)


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text() if info.exists() else "")
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, "
        f"load {os.getloadavg()[0]:.1f}, Python {platform.python_version()}"
    )


def seconds_of(job: Callable[[], object], clock: Callable[[], float] = time.perf_counter) -> float:
    start = clock()
    job()
    return clock() - start


def best_seconds(jobs: Mapping[Key, Callable[[], object]], repeats: int) -> dict[Key, float]:
    """Each job's least wall time. They take turns, so that a busy spell slows them all."""
    rounds = [{key: seconds_of(job) for key, job in jobs.items()} for _ in range(repeats)]
    return least(rounds)


def least(rounds: list[dict[Key, float]]) -> dict[Key, float]:
    return {key: min(seconds[key] for seconds in rounds) for key in rounds[0]}


def millions(per_second: float) -> str:
    return f"{per_second / 1e6:.{2 if per_second < 1e7 else 1}f}"
