"""The preset `trigger` against the others, on Geant4 events: what it measures, and how fast.

Run as `python -m bench.trigger`. Writes trigger.md.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from bench.samples import add_data_option, count_hits
from bench.tables import markdown, publish
from bench.timing import FULL, best_seconds, millions
from lotf_cy import Events, TrackFinder, evaluate, read_events, read_particles

FINDERS: dict[str, dict[str, Any]] = {
    "trigger, fixed": {"preset": "trigger", "arithmetic": "fixed"},
    "trigger, float": {"preset": "trigger"},
    "refined": {"preset": "refined"},
    "precise": {"preset": "precise"},
    "paper": {"preset": "paper"},
}
FIGURES = {"pt_p68_pct": "pT (%)", "phi_p68_mrad": "phi (mrad)", "theta_p68_mrad": "theta (mrad)"}
FIGURES |= {"found_pct": "found", "ghosts_pct": "ghosts", "clones_pct": "clones"}
TIMED = ("3 GeV/c", "3 GeV/c, no radii", "3 GeV/c, times at 2 MHz")


def with_truth(path: Path) -> Events:
    particles = read_particles(path.with_stem(f"{path.stem}_particles"))
    return read_events(path).replace(particles=particles)


def mixed(events: Events, count: int) -> Events:
    """Consecutive events together, with their particles kept apart."""

    def joined(table: Any) -> dict[str, Any]:
        event, place = np.divmod(table["event_id"], count)
        particle = np.where(table["particle_id"] < 0, -1, table["particle_id"] * count + place)
        return {**table, "event_id": event, "particle_id": particle}

    return Events.from_table(joined(events.to_table())).replace(particles=joined(events.particles))


def read_out(data: Path, rate: float, folder: Path) -> Path:
    """The hits at 3 GeV/c with times for radii, by the script that lies beside the samples."""
    script, sample = data.parent / "readout.py", data / "geant4" / "g4_3gev"
    command = [sys.executable, script, folder / "bursts", sample, "--rate", str(rate)]
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    return folder / "bursts.parquet"


def samples(data: Path) -> dict[str, Events]:
    slow = with_truth(data / "geant4" / "g4_3gev.parquet")
    with tempfile.TemporaryDirectory() as folder:
        bursts = {mhz: with_truth(read_out(data, mhz * 1e6, Path(folder))) for mhz in (2, 20)}
    return {
        "3 GeV/c": slow,
        "15 GeV/c": with_truth(data / "geant4" / "g4_15gev.parquet"),
        "J/psi": with_truth(data / "geant4" / "g4_jpsi.parquet"),
        "PandaRoot, 15 GeV/c": with_truth(data / "stt2_15gev.csv"),
        "3 GeV/c, four mixed": mixed(slow, 4),
        "3 GeV/c, no radii": slow.replace(isochrone=None),
        **{f"3 GeV/c, times at {mhz} MHz": events for mhz, events in bursts.items()},
    }


def finder_for(events: Events, name: str) -> TrackFinder:
    return TrackFinder(
        "panda-stt2",
        **FINDERS[name],
        isochrones=name == "refined" and events.isochrone is not None and events.time is None,
        settings={"field": 2, "origin_size": 0.1},
        drift="pandaroot-full",
    )


def figures_of(events: Events, name: str) -> dict[str, Any]:
    tracks = finder_for(events, name).reconstruct(events)
    return evaluate(events, tracks, "panda-stt2").as_dict(full=True)


def tables(by_name: dict[str, Events]) -> Iterator[str]:
    names = [name for name in FINDERS if name != "paper"]
    figures = {key: [figures_of(events, n) for n in names] for key, events in by_name.items()}
    shares = "{measured_pct:.1f} / {measured_with_theta_pct:.1f}"
    rows = [
        [key, f"{each[0]['simulated_from_target']:,}", *(shares.format(**one) for one in each)]
        for key, each in figures.items()
    ]
    yield markdown(["Events", "particles", *names], rows, 1)
    rows = [[key, *(f"{each[0][name]:.1f}" for name in FIGURES)] for key, each in figures.items()]
    yield markdown(["Events", *FIGURES.values()], rows, 1)

    rows = []
    for key in TIMED:
        events = by_name[key]
        jobs = {name: partial(finder_for(events, name).reconstruct, events) for name in FINDERS}
        seconds, hits = best_seconds(jobs, FULL.repeats), count_hits(events).sum()
        gain = seconds["refined"] / seconds["trigger, fixed"]
        rows.append([key, *(millions(hits / spent) for spent in seconds.values()), f"{gain:.1f}"])
    yield markdown(["Events", *FINDERS, "fixed / refined"], rows, 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("bench/results"), help="output folder")
    add_data_option(parser)
    args = parser.parse_args()
    args.out.mkdir(parents=True, exist_ok=True)
    publish(tables(samples(args.data)), args.out / "trigger.md")


if __name__ == "__main__":
    main()
