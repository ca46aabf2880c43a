"""The records in a ROOT file. hadd joins the trees, and keeps each input's record as a cycle."""

from collections.abc import Iterable
from functools import cache
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from lotf_cy.data.columns import Column, Columns, matching_rows, picked, run_offsets
from lotf_cy.errors import InputWarning
from lotf_cy.files.common.empty_events import EmptyEvents
from lotf_cy.files.common.metadata import (
    DESCRIPTION_KEY,
    EMPTY_EVENTS_KEY,
    Metadata,
    checked_description,
    joined_description,
)
from lotf_cy.files.common.tables import Table, TablePart
from lotf_cy.files.formats.checksums import cycles

TABLES = {"TrackML": "tracks"}  # other trees have the name of their table


class Records(NamedTuple):
    metadata: Metadata | None = None
    parts: tuple[TablePart, ...] = ()
    alarms: tuple[Warning, ...] = ()


def record_key(tree: str) -> str:
    """That of a further table. hadd would keep only the last of several under one name."""
    return f"{DESCRIPTION_KEY}_{tree}"


def read_records(directory: Any, tree: str, table: Table) -> Records:
    label, size = table.label, table.n_entries or 0
    own_texts, texts, lists = (
        [str(directory[key]) for key in cycles(directory, name)]
        for name in (record_key(tree), DESCRIPTION_KEY, EMPTY_EVENTS_KEY)
    )
    if own_texts:
        texts, lists = own_texts, []
    if len(texts) < 2:
        stored = dict(zip((DESCRIPTION_KEY, EMPTY_EVENTS_KEY), texts + lists[-1:], strict=False))
        return Records(Metadata.decode(stored if texts else {}, label, size))
    records = [checked_description(text, label) for text in texts]
    own = [at for at, it in enumerate(records) if it["table"] == TABLES.get(tree, tree)]
    own = own or list(range(len(records)))
    # `hadd -a` writes the earlier records again, so it is the last ones that add up.
    totals = list(accumulate(records[at]["rows"] for at in reversed(own)))[::-1]
    if size not in totals:
        common = joined_description([records[at] for at in own], totals[0])
        alarm = InputWarning(
            f"{label}: it was joined from files with {totals[0]:,} rows, but has {size:,}, so its"
            " parts cannot be told apart, and equal event ids are taken as one event; select rows"
            " before joining"
        )
        return Records(
            Metadata(common) if "table" in common else None, (), (alarm,) * (len(own) > 1)
        )
    own = own[totals.index(size) :]
    edges = [0, *accumulate(records[at]["rows"] for at in own)]
    spans = [range(*pair) for pair in pairwise(edges)]
    empty = list(map(EmptyEvents.decode, lists))
    alarms: tuple[Warning, ...] = ()
    if len(empty) == len(records):
        matched = {part: empty[at] for part, at in enumerate(own)}
    else:
        matched = _matched(table, spans, empty) if empty and tree in ("hits", "tracks") else {}
        if len(matched) < len(empty) and tree in ("hits", "tracks"):
            text = (
                "some events without rows are left out, as it is not known of which part they are"
            )
            alarms = (InputWarning(f"{label}: {text}"),)
    parts = tuple(
        TablePart(span, Metadata(records[at], matched.get(part, EmptyEvents())))
        for part, (at, span) in enumerate(zip(own, spans, strict=True))
    )
    return (
        Records(None, parts, alarms) if len(parts) > 1 else Records(parts[0].metadata, (), alarms)
    )


def _matched(table: Table, spans: list[range], lists: list[EmptyEvents]) -> dict[int, EmptyEvents]:
    """The list of each part, where only one order fits: 0.1.0 wrote none if it would be empty."""
    wanted = table.match(["event_id"], ["file_index"])

    @cache
    def events_of(part: int) -> tuple[Columns, Column]:
        rows = table.read(wanted, spans[part])
        starts = run_offsets(*rows.values())
        return picked(rows, starts[:-1]), starts

    def fits(part: int, empty: EmptyEvents) -> bool:
        keys, starts = events_of(part)
        return all(
            np.isin(batch[0], starts).all()
            and (matching_rows(list(keys.values()), list(batch[1 : 1 + len(keys)])) < 0).all()
            for batch in empty
        )

    def first_fits(parts: Iterable[int], ordered: list[EmptyEvents]) -> list[int | None]:
        remaining = iter(parts)
        return [next((part for part in remaining if fits(part, it)), None) for it in ordered]

    earliest = first_fits(range(len(spans)), lists)
    latest = first_fits(reversed(range(len(spans))), lists[::-1])[::-1]
    return {
        part: empty
        for part, other, empty in zip(earliest, latest, lists, strict=True)
        if part is not None and part == other
    }
