"""What Parquet and ROOT files record beside their table."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from lotf_cy.data.provenance import agreed
from lotf_cy.errors import InputError
from lotf_cy.files.common.empty_events import EmptyEvents
from lotf_cy.version import __version__

FORMAT_VERSION = 1
DESCRIPTION_KEY = "lotf"
EMPTY_EVENTS_KEY = "lotf_empty_events"
KEYS = (DESCRIPTION_KEY, EMPTY_EVENTS_KEY)
USERS_KEYS, ASIDE, PARTS = "user_keys", "user_metadata", "joined_records"  # in the description
FURTHER = "further_tables"  # the names of those that were written with the main one


@dataclass(frozen=True)
class Metadata:
    """A JSON description, and the events that have no row in the table."""

    description: dict[str, Any]
    empty: EmptyEvents = field(default_factory=EmptyEvents)

    @classmethod
    def describe(
        cls,
        table: str,
        rows: int,
        origin: Mapping[str, Any],
        details: Mapping[str, Any],
        empty: EmptyEvents,
    ) -> "Metadata":
        """The caller's `details` never replace what lotf knows: those are set aside instead."""
        own = {"format_version": FORMAT_VERSION, "table": table, "rows": rows}
        ours = {"version": __version__, **origin, **own}
        given = json.loads(json.dumps(dict(details)))
        aside = {n: v for n, v in given.items() if n in (ASIDE, USERS_KEYS) or ours.get(n, v) != v}
        kept = {name: value for name, value in given.items() if name not in (*aside, *ours)}
        # Even if there are none: a record without this list may be from before it was kept.
        notes = {**({ASIDE: aside} if aside else {}), USERS_KEYS: list(kept)}
        return cls({**ours, **kept, **notes}, empty)

    @classmethod
    def decode(cls, texts: Mapping[str, str], label: str, rows: int) -> "Metadata | None":
        if DESCRIPTION_KEY not in texts:
            return None
        description = checked_description(texts[DESCRIPTION_KEY], label)
        # Other tools carry metadata along when they filter or join files.
        if description["rows"] != rows or EMPTY_EVENTS_KEY not in texts:
            return cls(description)
        return cls(description, EmptyEvents.decode(texts[EMPTY_EVENTS_KEY]))

    def encode(self) -> dict[str, str]:
        """Always both texts, so that they can be paired after hadd has joined several files'."""
        return dict(zip(KEYS, (json.dumps(self.description), self.empty.encode()), strict=True))


def checked_description(text: str, label: str) -> dict[str, Any]:
    description: dict[str, Any] = json.loads(text)
    if description["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{label}: written in format {description['format_version']} by a newer lotf;"
            f" lotf {__version__} reads up to format {FORMAT_VERSION}"
        )
    return description


def joined_description(records: Sequence[Mapping[str, Any]], rows: int) -> dict[str, Any]:
    """What holds for all parts of a table."""
    common = {**agreed(records), "rows": rows}
    if any(USERS_KEYS in record for record in records):
        users = {name for record in records for name in record.get(USERS_KEYS, ())}
        common[USERS_KEYS] = [name for name in common if name in users]
    return common


def joined_metadata(
    parts: Sequence[tuple[Metadata | None, int, int]], rows: int
) -> Metadata | None:
    """Of a table whose parts each come with their first row and their first `file_index`."""
    record = joined_description([own.description if own else {} for own, _, _ in parts], rows)
    empty = (batch for own, row, file in parts if own for batch in own.empty.shifted(row, file))
    return Metadata(record, EmptyEvents.of(empty)) if "table" in record else None
