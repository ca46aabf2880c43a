"""Compares the Cython kernels with the compiled HLS design on a million vectors each.

python -m bench.long_crosscheck [--vectors N] [--seed S] [--all-modes] [FORMATS.toml ...]
"""

import argparse
import sys
from dataclasses import replace
from itertools import cycle
from typing import Any

import numpy as np

from fixedpoint import KERNELS, OVERFLOW_MODES, ROUNDING_MODES, Formats, IntegerKernels
from fixedpoint.stimuli import KINDS, random_inputs
from hls_reference import CSimulation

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


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", help="specifications (default: the built-in one)")
    parser.add_argument("--vectors", type=int, default=1_000_000, help="per kernel")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--all-modes", action="store_true", help="also each mode on all signals")
    args = parser.parse_args()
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
