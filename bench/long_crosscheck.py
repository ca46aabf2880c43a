"""Compares the Cython kernels with the compiled HLS design on a million vectors each.

python -m bench.long_crosscheck [--vectors N] [--seed S] [--all-modes] [FORMATS.toml ...]

With --events it judges the integers against floating point on the hits of a file instead.

python -m bench.long_crosscheck --events HITS [--geometry G] [--drift D] [--first N] [--mode M]
"""

import argparse
import sys
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from bench.cross_check import MODES, VERDICTS, CrossCheck
from bench.samples import pick
from fixedpoint import KERNELS, OVERFLOW_MODES, ROUNDING_MODES, Formats, IntegerKernels
from fixedpoint.stimuli import KINDS, random_inputs
from hls_reference import CSimulation
from lotf_cy import Events, read_events

BATCH = 20_000


def in_modes(formats: Formats, rounding: str, overflow: str) -> Formats:
    signals: dict[str, Any] = {
        name: replace(signal, rounding=rounding, overflow=overflow)
        for name, signal in formats.signals().items()
    }
    return replace(formats, **signals)


def count_mismatches(formats: Formats, vectors: int, rng: np.random.Generator) -> int:
    model, design, total = IntegerKernels(formats), CSimulation(formats), 0
    batch = min(BATCH, -(-vectors // len(KINDS)))
    for kernel in KERNELS:
        mismatches = flagged = 0
        for done, kind in zip(range(0, vectors, batch), cycle(KINDS)):
            inputs = random_inputs(formats, kernel, kind, min(batch, vectors - done), rng)
            ours, theirs = model.run(kernel, inputs), design.run(kernel, inputs)
            differs = (ours != theirs).any(axis=1)
            if differs.any() and not mismatches:
                row = differs.argmax()
                print(f"inputs {inputs[row].tolist()}: Cython {ours[row]}, C++ {theirs[row]}")
            mismatches += int(differs.sum())
            flagged += int(np.count_nonzero(ours[:, -1]))
        print(
            f"{formats.fingerprint} {kernel:12} {vectors:,} vectors, "
            f"{flagged:,} with a status bit, {mismatches} mismatches",
            flush=True,
        )
        total += mismatches
    return total


def count_wrong_tracks(events: Events, name: str, args: argparse.Namespace) -> int:
    mode = MODES[name]
    options = {key: value for key in ("geometry", "drift") if (value := getattr(args, key))}
    check = CrossCheck(*(finder.suited_to(events) for finder in mode.finders(**options)))
    report = check.judge(mode.given(pick(events, np.arange(min(args.first, len(events))))))
    shares = ", ".join(f"{verdict} {report.share(verdict):.3%}" for verdict in VERDICTS)
    print(f"{name}: {len(report.integers):,} tracks, {report.runs} runs for witnesses; {shares}")
    for label, level, verdicts in (
        ("median", 0.5, VERDICTS),
        ("99th percentile", 0.99, VERDICTS),
        ("worst that is the same", 1, ["same"]),
        ("worst without a status", 1, ["same", "sensitive", "unstable", "wrong"]),
    ):
        figures = ", ".join(f"{n} {v:.2f}" for n, v in report.quantiles(level, *verdicts).items())
        print(f"  difference over its bound, {label}: {figures}", flush=True)
    for track in report.having("unstable", "flagged", "wrong"):
        print(f"  {report.verdicts[track]}: {track} {report.deviations.get(track, '')}")
    return len(report.having("wrong"))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", help="specifications (default: the built-in one)")
    parser.add_argument("--vectors", type=int, default=1_000_000, help="per kernel")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--all-modes", action="store_true", help="also each mode on all signals")
    parser.add_argument("--events", metavar="HITS", help="judge whole reconstructions of these")
    parser.add_argument("--geometry", help="of those hits, if the file does not tell")
    parser.add_argument("--drift", help="likewise")
    parser.add_argument("--first", type=int, default=5000, help="of those events")
    parser.add_argument("--mode", action="append", choices=MODES, help="default: all that suit")
    args = parser.parse_args()
    if args.events:
        events = read_events(args.events)
        suitable = [name for name, mode in MODES.items() if {*mode.columns} <= {*events.columns}]
        if args.first < 1 or not {*(args.mode or ())} <= {*suitable}:
            parser.error(f"--first must be at least 1, and --mode one of {', '.join(suitable)}")
        wrong = sum(count_wrong_tracks(events, name, args) for name in args.mode or suitable)
        print(f"{wrong} wrong tracks")
        return 1 if wrong else 0
    if args.vectors < 1:
        parser.error("--vectors must be at least 1")
    specifications = [Formats.load(path) for path in args.formats] or [Formats()]
    if args.all_modes:
        modes = list(zip(ROUNDING_MODES, cycle(reversed(OVERFLOW_MODES))))
        specifications += [in_modes(f, *pair) for f in specifications for pair in modes]
    rng = np.random.default_rng(args.seed)
    mismatches = sum(count_mismatches(f, args.vectors, rng) for f in specifications)
    print(f"{mismatches} mismatches")
    return 1 if mismatches else 0


if __name__ == "__main__":
    sys.exit(main())
