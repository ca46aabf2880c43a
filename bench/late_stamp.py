"""Time and memory of `lotf reconstruct --stream`, with and without time stamps far in the future.

python -m bench.late_stamp [--hits N]
"""

import argparse
from collections.abc import Iterator

import numpy as np

import lotf_cy
from bench.command import lotf, workplace

ENTRY_HITS = 300
FUTURE = 1e15  # ns


def stream(hits: int, late_every: int) -> Iterator[lotf_cy.Events]:
    """One burst again and again. With `late_every`, one hit of every so many bursts is late."""
    burst = lotf_cy.simulate(1000, rate=4e6, burst_length=1e9)
    assert burst.time is not None
    offsets = np.append(np.arange(0, burst.n_hits, ENTRY_HITS), burst.n_hits)
    for number in range(hits // burst.n_hits):
        time = burst.time + number * np.ceil(burst.time.max())
        time[1] += FUTURE if late_every and number % late_every == 0 else 0
        ids = number * len(offsets) + np.arange(len(offsets) - 1)
        yield lotf_cy.Events(burst.tube_id, offsets, time=time, event_id=ids)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hits", type=int, default=10_000_000)
    hits = parser.parse_args().hits
    with workplace() as folder:
        path = folder / "stream.parquet"
        for name, late_every in {"none": 0, "one": hits, "one in each burst": 1}.items():
            lotf_cy.write_events(stream(hits, late_every), path)
            tracks = folder / f"tracks-{late_every}.parquet"
            run = lotf("reconstruct", path, "-o", tracks, "--stream", "--threads", 1, "--quiet")
            print(f"late stamps: {name}: {run}")


if __name__ == "__main__":
    main()
