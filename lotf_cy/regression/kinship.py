"""Whether two reconstructions are of the same events, judged for each input by itself."""

import warnings
from collections import Counter

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.errors import InputError
from lotf_cy.regression.pairing import Side

# Any two finders use mostly the same hits of an event. Tracks of other events share a few per cent.
RELATED_SHARE = 0.5
MIN_EVIDENCE = 100  # tubes
SUSPECT_SHARE = 0.1  # of the events with tracks, that the other side does not list


class Kinship:
    """Its counts are by file_index, or by side and file_index."""

    def __init__(self) -> None:
        self._tubes, self._shared = Counter[int](), Counter[int]()
        self._occupied = Counter[tuple[int, int]]()  # events with tracks
        self._unlisted = Counter[tuple[int, int]]()  # those of them that the other side lacks
        self._examples: dict[tuple[int, int], int] = {}

    def add(self, a: Side, b: Side, numbers: list[Column], files: Column) -> None:
        """`numbers` are those of each side's events, and `files` the file_index of each number."""
        places = [np.unique(side.place) for side in (a, b)]
        tubes = np.minimum(*(np.bincount(place >> 32, None, len(files)) for place in places))
        common = np.intersect1d(places[0], places[1], assume_unique=True)
        shared = np.bincount(common >> 32, None, len(files))
        for file in np.unique(files).tolist():
            self._tubes[file] += int(tubes[files == file].sum())
            self._shared[file] += int(shared[files == file].sum())
        for index, side in enumerate((a, b)):
            occupied, own = np.diff(side.tracks.event_offsets) > 0, files[numbers[index]]
            unlisted = occupied & ~np.isin(numbers[index], numbers[1 - index])
            for file in np.unique(own).tolist():
                self._occupied[index, file] += int((occupied & (own == file)).sum())
                if len(ids := side.tracks.event_id[unlisted & (own == file)]):
                    self._unlisted[index, file] += len(ids)
                    self._examples.setdefault((index, file), int(ids[0]))

    def require(self, names: tuple[str, str], complete: list[bool]) -> None:
        """A `complete` side lists its events without tracks too."""
        problem = f"{names[0]} and {names[1]} are tracks of different events"
        for file, tubes in sorted(self._tubes.items()):
            where = f" of file {file}" * (len(self._tubes) > 1)
            if tubes >= MIN_EVIDENCE and self._shared[file] < RELATED_SHARE * tubes:
                raise InputError(
                    f"{problem}: in events{where} with the same id, only"
                    f" {100 * self._shared[file] / tubes:.0f} % of the tubes are the same"
                )
            for side in (0, 1):
                if not (count := self._unlisted[side, file]):
                    continue
                occupied = self._occupied[side, file]
                evidence = (
                    f"{count:,} of the {occupied:,} events{where} with tracks in {names[side]} are"
                    f" not in {names[1 - side]}, such as event {self._examples[side, file]}"
                )
                if complete[1 - side] or (count == occupied and self._occupied[1 - side, file]):
                    raise InputError(f"{problem}: {evidence}")
                if count > SUSPECT_SHARE * occupied:
                    warnings.warn(
                        f"{evidence}; unless it found no track there, they are different events",
                        stacklevel=3,
                    )
