"""Writes the golden tracks anew from the stored hits, and prints what changed: `make golden`."""

from itertools import product
from pathlib import Path
from typing import NamedTuple

import lotf_cy
from lotf_cy.finder.track_finder import PRESETS

FOLDER = Path(__file__).parent


class Golden(NamedTuple):
    hits: str
    preset: str
    arithmetic: str
    isochrones: bool

    @property
    def name(self):
        return "-".join([*self[:3], *["isochrones"] * self.isochrones])

    @property
    def paths(self):
        return [FOLDER / kind / f"{self.name}.parquet" for kind in ("tracks", "parameters")]

    def reconstruct(self):
        finder = lotf_cy.TrackFinder(
            preset=self.preset, arithmetic=self.arithmetic, isochrones=self.isochrones
        )
        return finder.reconstruct(lotf_cy.read_events(FOLDER / "hits" / f"{self.hits}.parquet"))

    def change(self, tracks):
        """How `tracks` differ from the stored ones; None if in no bit."""
        if not all(path.exists() for path in self.paths):
            return f"none are stored; there are {len(tracks):,}"
        stored = lotf_cy.read_tracks(*self.paths)
        if stored == tracks and (stored.row == tracks.row).all():
            return None
        found = lotf_cy.compare(stored, tracks)
        return "only order, rows or the set of parameters differ" if found else str(found)


GOLDEN = [
    Golden(hits, preset, arithmetic, isochrones)
    for hits, (preset, isochrones), arithmetic in product(
        ("events", "bursts"),
        [*((preset, False) for preset in PRESETS), ("refined", True)],
        ("float", "fixed"),
    )
]


def main():
    for golden in GOLDEN:
        tracks = golden.reconstruct()
        if change := golden.change(tracks):
            lotf_cy.write_tracks(tracks, *golden.paths, rows=True)
        print(f"== {golden.name}: " + (f"rewritten\n{change}\n" if change else "unchanged"))


if __name__ == "__main__":
    main()
