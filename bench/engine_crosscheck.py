"""Compares the z engine's RTL and C++ with the finder, on many simulated hits and on files.

python -m bench.engine_crosscheck [--geometry NAME|FILE] [--formats FILE.toml] [HITS ...]
"""

import argparse
import sys
from collections.abc import Iterator
from itertools import count

import numpy as np

from fixedpoint.signals import Words
from fixedpoint.signatures import ENGINE
from hls_reference import CSimulation, RtlSimulation
from lotf_cy import TrackFinder, read_events, simulate
from lotf_cy.firmware import ZEngine
from lotf_cy.firmware.corner_tracks import corner_tracks
from lotf_cy.firmware.recording import found_tracks

EVENTS_AT_ONCE = 500


def simulated(engine: ZEngine, hits: int, seed: int) -> Words:
    """At least this many hits on tracks, at 3 and at 15 GeV/c in turn."""
    parts: list[Words] = []
    for batch in count(seed * 1000):
        beam, geometry = (3, 15)[batch % 2], engine.finder.geometry
        events = simulate(EVENTS_AT_ONCE, beam=beam, seed=batch, geometry=geometry)
        parts.append(found_tracks(engine, events)[1])
        if sum(map(len, parts)) >= hits:
            break
    return np.vstack(parts)


def samples(engine: ZEngine, hits: int, seed: int) -> Iterator[tuple[str, Words]]:
    graph = engine.finder.graph
    yield "simulated", simulated(engine, hits, seed)
    yield "corner tracks", np.vstack([corner_tracks(graph, seed + n) for n in range(20)])
    pairs = graph.virtual_pairs.ravel()
    yield "each virtual node", engine.inputs(pairs, np.arange(0, len(pairs) + 1, 2))
    yield "each tube", engine.inputs(graph.tube_id, np.arange(len(graph.tube_id) + 1))


def count_mismatches(engine: ZEngine, name: str, inputs: Words, seed: int) -> int:
    rtl = RtlSimulation(engine.formats, roms=engine.roms, tops=[ENGINE])
    expected, timing = engine.run(inputs), rtl.timing(ENGINE, inputs)
    answers = (
        CSimulation(engine.formats, roms=engine.roms).run(ENGINE, inputs),
        rtl.run(ENGINE, inputs, seed=seed),
    )
    in_cpp, in_rtl = (int((words != expected).any(axis=1).sum()) for words in answers)
    print(
        f"{engine.roms.geometry} {name}: {len(inputs):,} hits, {in_cpp} differ in C++, {in_rtl} in "
        f"RTL; {timing.clocks_per_word:.3f} clocks a hit, latency {timing.latency:g}, "
        f"{timing.loaded_latency:g} under load",
        flush=True,
    )
    return in_cpp + in_rtl


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", metavar="HITS", help="also the tracks in these")
    parser.add_argument("--hits", type=int, default=500_000, help="to simulate")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--formats", metavar="FILE.toml")
    parser.add_argument("--geometry", default="panda-stt1", metavar="NAME|FILE")
    args = parser.parse_args()
    engine = ZEngine(args.formats, finder=TrackFinder(args.geometry, "paper"))
    inputs = {path: found_tracks(engine, read_events(path))[1] for path in args.files}
    inputs |= samples(engine, args.hits, args.seed)
    mismatches = sum(count_mismatches(engine, *named, args.seed) for named in inputs.items())
    print(f"{mismatches} mismatches")
    return 1 if mismatches else 0


if __name__ == "__main__":
    sys.exit(main())
