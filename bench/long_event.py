"""Time, memory and scores of `lotf evaluate` and `lotf compare` on one long event with times.

python -m bench.long_event [--hits N N] [--folder DIR]
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import lotf_cy
from bench.command import lotf, workplace
from lotf_cy import Events

HITS_PER_INTERACTION = 60  # fewer than there are, so that enough are simulated
PAUSE = 500.0  # ns between two bursts, so that no track can join them
PRESETS = ("refined", "paper")  # the first is scored; few of its tracks are the second's
FIGURES = {
    "evaluate": ("found_pct", "whole_pct", "fully_pure_pct", "ghosts_pct", "clones_pct"),
    "compare": ("differing_pct", "changed_pct"),
}
REPEATS = 3  # the quickest counts
WAYS = ("tubes alone", "--rows", "--parameters")


def bursts_of(hits: int) -> Events:
    """At 20 MHz, with at most so many hits in all."""
    bursts = lotf_cy.simulate(hits // HITS_PER_INTERACTION, rate=20e6, seed=5)
    return bursts[: int(np.searchsorted(bursts.offsets, hits, "right")) - 1]


def end_to_end(bursts: Events) -> Events:
    """One event, in which each burst follows the one before and has particle ids of its own."""
    assert bursts.time is not None and bursts.true_t0 is not None
    assert bursts.particle_id is not None
    sizes, starts = np.diff(bursts.offsets), bursts.offsets[:-1]
    lengths = np.ceil(np.maximum.reduceat(bursts.time, starts) + PAUSE)
    delay, ids = (np.cumsum(lengths) - lengths).repeat(sizes), bursts.particle_id
    return bursts.replace(
        offsets=[0, bursts.n_hits],
        event_id=[0],
        time=bursts.time + delay,
        true_t0=bursts.true_t0 + delay,
        particle_id=np.where(
            ids < 0, ids, ids + (ids.max() + 1) * np.arange(len(sizes)).repeat(sizes)
        ),
    )


def commands(events: Events, stem: Path) -> Iterator[tuple[str, str, list[object]]]:
    """Reconstructs the events, and gives each command with each way to tell a track's time."""
    hits = f"{stem}.parquet"
    lotf_cy.write_events(events, hits)
    plain, rows, parameters = (
        [f"{stem}-{preset}-{kind}.parquet" for preset in PRESETS]
        for kind in ("tracks", "rows", "parameters")
    )
    for at, preset in enumerate(PRESETS):
        finding = ("reconstruct", hits, "--preset", preset, "-q")
        lotf(*finding, "-o", plain[at], "--parameters", parameters[at])
        lotf(*finding, "-o", rows[at], "--rows")
    for way, tracks, fitted in zip(WAYS, (plain, rows, plain), ([], [], parameters), strict=True):
        option = ["--parameters"] * bool(fitted)
        yield "evaluate", way, [hits, tracks[0], *option, *fitted[:1]]
        lax = ["--allow=100", "--tolerance=inf"]
        yield "compare", way, [*tracks, *option, *fitted, *lax]


def figures(command: str, output: str) -> list[float]:
    printed = json.loads(output)
    if command == "compare":
        total = sum(printed[name] for name in ("same", "changed", "lost", "new"))
        printed["changed_pct"] = 100 * printed["changed"] / total
    return [printed[name] for name in FIGURES[command]]


def report(folder: Path, sizes: list[int]) -> Iterator[str]:
    """The gap is the largest of any figure, between the one event and its bursts apart."""
    yield "| Command | Tracks with | Hits | Time | Peak memory | Gap in points |"
    yield "|---|---|--:|--:|--:|--:|"
    for size in sizes:
        bursts = bursts_of(size)
        joined = commands(end_to_end(bursts), folder / f"joined-{size}")
        apart = commands(bursts, folder / f"apart-{size}")
        for (command, way, arguments), (_, _, others) in zip(joined, apart, strict=True):
            runs = [lotf(command, *arguments, "--json") for _ in range(REPEATS)]
            run, expected = min(runs, key=lambda it: it.seconds), lotf(command, *others, "--json")
            gaps = np.subtract(figures(command, run.output), figures(command, expected.output))
            yield (
                f"| {command} | {way} | {bursts.n_hits:,} | {run.seconds:.1f} s"
                f" | {run.peak_megabytes:.0f} MB | {abs(gaps).max():.2f} |"
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--hits", type=int, nargs="+", default=[90_000, 900_000])
    parser.add_argument("--folder", type=Path, help="keep the files there")
    args = parser.parse_args()
    with workplace(args.folder) as folder:
        for line in report(folder, args.hits):
            print(line, flush=True)


if __name__ == "__main__":
    main()
