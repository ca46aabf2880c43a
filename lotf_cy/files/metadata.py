"""What Parquet and ROOT files record beside their table."""

import base64
import json
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.errors import InputError
from lotf_cy.version import __version__

FORMAT_VERSION = 1
DESCRIPTION_KEY = "lotf"
EMPTY_EVENTS_KEY = "lotf_empty_events"
KEYS = (DESCRIPTION_KEY, EMPTY_EVENTS_KEY)
USERS_KEYS, ASIDE = "user_keys", "user_metadata"  # in the description


def no_empty_events() -> Column:
    return np.empty((3, 0), np.int64)


@dataclass(frozen=True)
class Metadata:
    """A JSON description, and the events that have no row in the table.

    `empty_events` has three rows: the table row before which each stands, its id, and its file.
    """

    description: dict[str, Any]
    empty_events: Column = field(default_factory=no_empty_events)

    @classmethod
    def describe(
        cls,
        table: str,
        rows: int,
        origin: Mapping[str, Any],
        details: Mapping[str, Any],
        empty_events: Column,
    ) -> "Metadata":
        """The caller's `details` never replace what lotf knows: those are set aside instead."""
        own = {"format_version": FORMAT_VERSION, "table": table, "rows": rows}
        ours = {"version": __version__, **origin, **own}
        given = json.loads(json.dumps(dict(details)))
        aside = {n: v for n, v in given.items() if n in (ASIDE, USERS_KEYS) or ours.get(n, v) != v}
        kept = {name: value for name, value in given.items() if name not in (*aside, *ours)}
        notes = {ASIDE: aside, USERS_KEYS: list(kept)}
        return cls({**ours, **kept, **{n: v for n, v in notes.items() if v}}, empty_events)

    @classmethod
    def decode(cls, texts: Mapping[str, str], label: str, rows: int) -> "Metadata | None":
        if DESCRIPTION_KEY not in texts:
            return None
        description = json.loads(texts[DESCRIPTION_KEY])
        if description["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{label}: written in format {description['format_version']} by a newer lotf;"
                f" lotf {__version__} reads up to format {FORMAT_VERSION}"
            )
        # Other tools carry metadata along when they filter or join files.
        if description["rows"] != rows or EMPTY_EVENTS_KEY not in texts:
            return cls(description)
        packed = zlib.decompress(base64.b64decode(texts[EMPTY_EVENTS_KEY]))
        return cls(description, np.frombuffer(packed, "<i8").reshape(3, -1).cumsum(axis=1))

    def encode(self) -> dict[str, str]:
        texts = {DESCRIPTION_KEY: json.dumps(self.description)}
        if self.empty_events.size:
            steps = np.diff(self.empty_events, axis=1, prepend=0).astype("<i8")
            texts[EMPTY_EVENTS_KEY] = base64.b64encode(zlib.compress(steps.tobytes(), 1)).decode()
        return texts


def insert_empty_events(offsets: Column, keys: Column, empty: Column) -> tuple[Column, Column]:
    """Put events without rows back among the others. `keys` has a row for each of `empty[1:]`."""
    at = np.searchsorted(offsets, empty[0])
    at = at.clip(max=len(offsets) - 1)
    return np.insert(offsets, at, offsets[at]), np.insert(
        keys, at, empty[1 : 1 + len(keys)], axis=1
    )
