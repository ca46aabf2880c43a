"""The CPU time that the calorimeter adds to `precise`, in single events and in bursts.

python -m bench.clusters [--events N]
"""

import argparse
import time
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import lotf_cy
from bench.tables import markdown
from bench.timing import least, machine
from lotf_cy.physics.clusters import matches_of

REPEATS = 7
SAMPLES = {"single events": None, "bursts of 1.6 us": 1600.0, "bursts of 160 us": 160_000.0}


def shares(count: int, burst_length: float | None) -> list[str]:
    """Of the time without either: that of the tracks' states, and that of the matching."""
    options: dict[str, Any] = {"mvd": True, "clusters": True}
    options |= {} if burst_length is None else {"rate": 20e6, "burst_length": burst_length}
    events = lotf_cy.simulate(count, **options)
    bare = events.replace(clusters=None)
    plain, keeping = (lotf_cy.TrackFinder(preset="precise", tables=it) for it in ("", "states"))
    jobs: dict[str, Callable[[], object]] = {
        "plain": partial(plain.reconstruct, bare),
        "states": partial(keeping.reconstruct, bare),
        "matching": partial(matches_of, keeping.reconstruct(bare), events, keeping.settings),
    }
    rounds = [
        {name: timeit.timeit(job, timer=time.process_time, number=1) for name, job in jobs.items()}
        for _ in range(REPEATS)
    ]
    alone, with_states, matching = least(rounds).values()
    return [f"{100 * seconds / alone:.1f}" for seconds in (with_states - alone, matching)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=4000, help="interactions in each sample")
    count = parser.parse_args().events
    rows = [[name, *shares(count, length)] for name, length in SAMPLES.items()]
    print(machine(), markdown(["sample", "states, %", "matching, %"], rows, 1), sep="\n\n")


if __name__ == "__main__":
    main()
