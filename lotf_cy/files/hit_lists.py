"""Reading lists of hits: a file of tracks, of which only the ids count."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from lotf_cy.data.hit_lists import LIST_COLUMNS, REQUIRED
from lotf_cy.errors import InputError
from lotf_cy.files.common.atomic import PathLike
from lotf_cy.files.formats.opening import open_table
from lotf_cy.files.layouts.pandaroot_tracks import BRANCHES
from lotf_cy.files.streaming.external_sort import RowsById

ADVICE = "a list is the rows with one event_id and track_id, and each names a tube_id"


@contextmanager
def open_lists(path: PathLike, n_inputs: int) -> Iterator[RowsById]:
    """For so many files of hits."""
    with open_table(path, LIST_COLUMNS, required=REQUIRED) as table:
        names = {name: name for name in LIST_COLUMNS}
        if table.find(BRANCHES["track_id"]):
            names |= {name: own for name, own in BRANCHES.items() if name in names}
        found = table.match([names[name] for name in REQUIRED], ["file_index"], ADVICE)
        wanted = {name: found[own] for name, own in names.items() if own in found}
        if n_inputs > 1 and "file_index" not in wanted:
            raise InputError(
                f"{table.label}: for {n_inputs} files of hits, the lists need a column file_index"
                " with the place of each list's file among them, from 0"
            )
        with closing(RowsById(table, wanted)) as rows:
            if rows.last_file >= n_inputs:
                raise InputError(
                    f"{table.label}: file_index goes up to {rows.last_file}, but the files of hits"
                    f" are {n_inputs}; give all of them, in the same order"
                )
            yield rows
