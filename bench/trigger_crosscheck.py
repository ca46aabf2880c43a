"""Compares the trigger's kernels in Cython, fxpmath and C++ on every call that a file makes.

python -m bench.trigger_crosscheck [--geometry NAME|FILE] [--formats FILE.toml] [HITS]

With --engine it compares `trigger_engine` in the finder, in C++ and in the RTL, under stalls and
resets: on HITS, or else on all of g4_3gev, on PandaRoot's samples and on the corner frames.
"""

import argparse
import sys
import tempfile
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bench.samples import DATA
from bench.trigger import read_out
from fixedpoint import Formats
from fixedpoint.signals import Words
from fixedpoint.trigger.engine import OUTPUTS, TRIGGER_ENGINE
from fixedpoint.trigger.oracle import TriggerOracle
from hls_reference import RtlSimulation
from hls_reference.trigger import TriggerSimulation
from lotf_cy import DriftRelation, Events, TrackFinder, read_events
from lotf_cy.data.columns import owners
from lotf_cy.firmware import TriggerEngine
from lotf_cy.firmware.corner_frames import corner_frames
from lotf_cy.firmware.trigger_calls import record_trigger
from lotf_cy.firmware.trigger_engine import Frames

EVENTS_AT_ONCE = 500
RESETS = 100
G4 = DATA / "geant4/g4_3gev.parquet"
PANDAROOT = {
    "panda-stt2": ("15gev", "15gev_mix4"),
    "panda-stt1": ("1.5gev", "1.5gev_mix4", "lambda", "20mhz_bursts", "20mhz_bursts_full"),
}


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


def differing_columns(
    engine: TriggerEngine, events: Events, frames: Frames, outputs: Words
) -> list[str]:
    """Those in which the engine's words are not the tracks that `reconstruct` gives."""
    assert engine.finder.trigger is not None
    tracks, units = engine.finder.reconstruct(events), engine.finder.trigger.units
    words = dict(zip(OUTPUTS, outputs.T, strict=True))
    heads = {name: column[words["is_track"] == 1] for name, column in words.items()}
    frame = words["last"].cumsum()[words["is_track"] == 1]
    t0 = np.where(heads["has_time"], frames.start[frame] + heads["time"] * units["time"], np.nan)
    cot = 1 / np.tan(tracks.theta.astype(np.float64))
    pairs = {
        "event": (frames.event[frame], owners(tracks.event_offsets)),
        "tube_id": (words["tube_id"][words["is_track"] + words["last"] == 0], tracks.tube_id),
        "count": (heads["count"], np.diff(tracks.offsets)),
        "status": (heads["status"], tracks.trigger_status),
        "is_good": (heads["is_good"], tracks.is_good),
        "bend": (heads["bend"], np.rint(np.nan_to_num(tracks.charge / tracks.pt) / units["bend"])),
        "angle": (heads["angle"], np.rint(tracks.phi / units["angle"])),
        "cot": (heads["cot"], np.rint(np.nan_to_num(cot) / units["cot"])),
        "t0": (t0, tracks.t0),
    }
    return [name for name, pair in pairs.items() if not np.array_equal(*pair, equal_nan=True)]


def differing_words(got: Words, expected: Words) -> int:
    both = min(len(got), len(expected))
    return int((got[:both] != expected[:both]).any(axis=1).sum()) + abs(len(got) - len(expected))


def count_engine_mismatches(finder: TrackFinder, samples: dict[str, Events], seed: int) -> int:
    engine, mismatches = TriggerEngine(finder=finder), 0
    design = TriggerSimulation(engine.formats, engine.roms.setup, roms=engine.roms)
    rtl = RtlSimulation(roms=engine.roms)
    for name, events in (samples | {"corner frames": None}).items():
        frames = None if events is None else engine.frames(events)
        inputs = corner_frames(engine, sweep=True) if frames is None else frames.words
        expected = engine.run(inputs)
        columns = differing_columns(engine, events, frames, expected) if events and frames else []
        in_cpp = differing_words(design.run(TRIGGER_ENGINE, inputs), expected)
        in_rtl = differing_words(
            rtl.run(TRIGGER_ENGINE, inputs, seed=seed, resets=RESETS), expected
        )
        ends, tracks = expected[:, [list(OUTPUTS).index(n) for n in ("last", "is_track")]].sum(
            axis=0
        )
        print(
            f"{engine.roms.geometry} {name}: {ends:,} frames, {len(inputs) - ends:,} hits, "
            f"{tracks:,} tracks; of {len(expected):,} words {in_cpp} differ in C++, {in_rtl} in RTL"
            + f"; the finder has another {', '.join(columns)}"
            * bool(columns),
            flush=True,
        )
        mismatches += in_cpp + in_rtl + len(columns)
    return mismatches


def shared_samples(formats: Formats | None) -> Iterator[tuple[TrackFinder, dict[str, Events]]]:
    """For each geometry, one finder and its events."""
    for geometry, names in PANDAROOT.items():
        paths = (DATA / f"{geometry.removeprefix('panda-')}_{name}.csv" for name in names)
        samples = {path.stem: read_events(path) for path in paths}
        if geometry == "panda-stt2":
            samples["g4_3gev"] = read_events(G4)
            with tempfile.TemporaryDirectory() as folder:
                samples["g4_3gev at 2 MHz"] = read_events(read_out(DATA, 2e6, Path(folder)))
        settings = {"field": 2 if geometry == "panda-stt2" else 1, "origin_size": 0.1}
        finder = TrackFinder(
            geometry, "trigger", "fixed", formats=formats, settings=settings, drift="pandaroot-full"
        )
        yield finder, samples


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("hits", nargs="?", metavar="HITS", help="default: g4_3gev")
    parser.add_argument("--geometry", default="panda-stt2", metavar="NAME|FILE", help="of HITS")
    parser.add_argument("--formats", metavar="FILE.toml")
    parser.add_argument("--engine", action="store_true", help="in place of the kernels")
    parser.add_argument("--seed", type=int, default=0, help="of the stalls and resets")
    args = parser.parse_args()
    formats = Formats.load(args.formats) if args.formats else None
    if args.engine and not args.hits:
        mismatches = sum(count_engine_mismatches(*it, args.seed) for it in shared_samples(formats))
    else:
        events = read_events(args.hits or G4)
        finder = TrackFinder(
            args.geometry, "trigger", "fixed", formats=formats, settings={"origin_size": 0.1}
        ).suited_to(events)
        samples = with_each_source(events, finder.drift)
        if args.engine:
            mismatches = count_engine_mismatches(finder, samples, args.seed)
        else:
            mismatches = sum(count_mismatches(finder, *named) for named in samples.items())
    print(f"{mismatches} mismatches")
    return 1 if mismatches else 0


if __name__ == "__main__":
    sys.exit(main())
