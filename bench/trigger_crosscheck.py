"""Compares the trigger's kernels in Cython, fxpmath and C++ on every call that a file makes.

python -m bench.trigger_crosscheck [--geometry NAME|FILE] [--formats FILE.toml] [HITS]
"""

import argparse
import sys
from collections import Counter

from bench.samples import DATA
from fixedpoint import Formats
from fixedpoint.trigger.oracle import TriggerOracle
from hls_reference.trigger import TriggerSimulation
from lotf_cy import DriftRelation, Events, TrackFinder, read_events
from lotf_cy.firmware.trigger_calls import record_trigger

EVENTS_AT_ONCE = 500


def with_each_source(events: Events, drift: DriftRelation) -> dict[str, Events]:
    """The hits with their isochrones, with the drift times that give those, and with neither."""
    bare = events.replace(isochrone=None, time=None)
    if events.isochrone is None:
        return {"times": events, "bare": bare} if events.time is not None else {"bare": bare}
    times = drift.time_at(events.isochrone) if events.time is None else events.time
    return {
        "isochrones": events.replace(time=None),
        "times": bare.replace(time=times),
        "bare": bare,
    }


def count_mismatches(finder: TrackFinder, name: str, events: Events) -> int:
    assert finder.trigger is not None and finder.trigger.kernels is not None
    model = finder.trigger.kernels
    oracle = TriggerOracle(model.formats, model.setup)
    design = TriggerSimulation(model.formats, model.setup)
    calls, in_fxpmath, in_cpp = Counter[str](), Counter[str](), Counter[str]()
    for first in range(0, len(events), EVENTS_AT_ONCE):
        _, recorded = record_trigger(finder, events[first : first + EVENTS_AT_ONCE])
        for kernel, (_, _, inputs) in recorded.items():
            expected = model.run(kernel, inputs)
            calls[kernel] += len(inputs)
            in_fxpmath[kernel] += int((oracle.run(kernel, inputs) != expected).any(axis=1).sum())
            in_cpp[kernel] += int((design.run(kernel, inputs) != expected).any(axis=1).sum())
    for kernel, count in calls.items():
        print(
            f"{name:10} {kernel:6} {count:9,} calls, {in_fxpmath[kernel]} differ in fxpmath, "
            f"{in_cpp[kernel]} in C++",
            flush=True,
        )
    return in_fxpmath.total() + in_cpp.total()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hits", nargs="?", default=DATA / "geant4/g4_3gev.parquet", metavar="HITS")
    parser.add_argument("--geometry", default="panda-stt2", metavar="NAME|FILE")
    parser.add_argument("--formats", metavar="FILE.toml")
    args = parser.parse_args()
    events, formats = read_events(args.hits), Formats.load(args.formats) if args.formats else None
    finder = TrackFinder(
        args.geometry, "trigger", "fixed", formats=formats, settings={"origin_size": 0.1}
    ).suited_to(events)
    samples = with_each_source(events, finder.drift)
    mismatches = sum(count_mismatches(finder, *named) for named in samples.items())
    print(f"{mismatches} mismatches")
    return 1 if mismatches else 0


if __name__ == "__main__":
    sys.exit(main())
