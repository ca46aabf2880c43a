"""Signs in a table that it is not what it seems."""

from collections.abc import Collection, Iterable, Iterator

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.data.names import plain_name
from lotf_cy.errors import InputWarning
from lotf_cy.text import printable

# Without case and punctuation.
LIKELY_NAMES = {
    "time": "t times timestamp timestamps ftimestamp ftime hittime tdc tdctime timens tns",
    "isochrone": "iso isochrones fisochrone isochroneradius driftradius driftdistance rdrift",
    "deposit": "depcharge fdepcharge depositedcharge",
    "particle_id": "trackid ftrackid mctrackid mctrack mcid particle truthid",
}
ROWS_IN_A_RUN = 10  # on average, at least, if ids come event by event


def ignored_columns(names: Iterable[str], absent: Collection[str]) -> Iterator[InputWarning]:
    """For each of our `absent` columns, one of the table's that looks meant as that."""
    plain = {plain_name(name): name for name in names}
    for ours in absent:
        if meant := [plain[name] for name in LIKELY_NAMES.get(ours, "").split() if name in plain]:
            theirs = printable(meant[0])
            yield InputWarning(
                f"the column {theirs} is ignored; if it is the {ours}, give --column"
                f" {ours}={theirs} (in Python, columns= or that name), and if not, --column {ours}="
            )


class IdRuns:
    """Watches the event ids of a table whose events' rows lie apart, for runs that were joined."""

    def __init__(self, ids: Column | None = None) -> None:
        self._rows = self._runs = self._falls = 0
        self._last: Column = np.empty(0, np.int64)
        self._first_fall = ""
        if ids is not None:
            self.add(ids)

    def add(self, ids: Column) -> None:
        joined = np.concatenate([self._last, ids])
        falls = np.flatnonzero(joined[1:] < joined[:-1])
        if len(falls) and not self._falls:
            before, after = joined[falls[0] : falls[0] + 2]
            row = self._rows - len(self._last) + falls[0] + 1
            self._first_fall = f"{after} follows {before} in row {row}"
        self._runs += int((joined[1:] != joined[:-1]).sum()) + (not self._rows)
        self._rows += len(ids)
        self._falls += len(falls)
        self._last = joined[-1:]

    def alarms(self) -> Iterator[InputWarning]:
        """Shuffled rows make short runs, half of which fall."""
        if (
            self._falls
            and self._rows >= ROWS_IN_A_RUN * self._runs >= 3 * ROWS_IN_A_RUN * self._falls
        ):
            yield InputWarning(
                f"the event ids start again ({self._first_fall}), and rows with the same id are"
                " taken as one event; if these are separate runs, give each a file or ids of its"
                " own"
            )
