"""One score from those of a file's chunks, or of several files."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np

from lotf_cy.data.blocks import join_rows
from lotf_cy.data.columns import Column, Columns
from lotf_cy.errors import InputError
from lotf_cy.scoring.score import Score
from lotf_cy.scoring.spool import Spool

TABLES = ("particles", "tracks", "vertices", "z", "places")
DECAY_TABLES = ("v0s", "decays")


class ScoreSum:
    """With `spooled`, the tables go to temporary files."""

    def __init__(self, spooled: bool) -> None:
        self._tables: dict[str, Spool | list[Columns]] = {
            name: Spool() if spooled else [] for name in (*TABLES, *DECAY_TABLES)
        }
        self._particles = self._tracks = self._foreign = 0
        self._vertex_columns: set[str] | None = None
        self._have_decays: set[bool] = set()
        self.cluster_counts = Counter[str]()

    def add(
        self, score: Score, file_index: int | None, rows: Column, tracks: Column | None
    ) -> None:
        """`rows` and `tracks` are the places of its hits and its tracks in the whole.

        Without `tracks`, those follow the earlier ones.
        """
        if tracks is None:
            tracks = self._tracks + np.arange(len(score.tracks["rank"]))
        place = np.append(tracks, -1)
        particle = score.tracks["particle"]
        tables = {
            "particles": {
                **score.particles,
                "track": place[score.particles["track"]],
                "first_row": rows[score.particles["first_row"]],
            },
            "tracks": {**score.tracks, "particle": particle + self._particles * (particle >= 0)},
        }
        if score.vertices is not None:
            tables["vertices"] = {**score.vertices, "track": place[score.vertices["track"]]}
        tables |= {n: dict(rows) for n in DECAY_TABLES if (rows := getattr(score, n)) is not None}
        self._require_alike(score)
        for name, table in tables.items():
            if file_index is not None:
                table["file_index"] = np.full(len(table["event_id"]), file_index, np.int32)
            self._tables[name].append(table)
        self._tables["z"].append({"z": score.z_errors})
        if score.hit_errors is not None:
            self._tables["places"].append(dict(score.hit_errors))
        self._particles += len(score.particles["track"])
        self._tracks += len(tracks)
        self._foreign += score.foreign_hits
        self.cluster_counts.update(score.cluster_counts)

    def total(self, true_field: float | None) -> Score:
        particles, tracks, vertices, z, places = (_whole(self._tables[name]) for name in TABLES)
        figures = self._foreign, true_field, vertices or None
        others: dict[str, Any] = {name: _whole(self._tables[name]) or None for name in DECAY_TABLES}
        others |= {"hit_errors": places or None, "cluster_counts": self.cluster_counts or None}
        if isinstance(z, Spool):
            return Score(particles, tracks, z.mapped("z"), *figures, z, **others)
        return Score(particles, tracks, z["z"], *figures, **others)

    def _require_alike(self, score: Score) -> None:
        columns = set(score.vertices or ())
        if self._vertex_columns not in (None, columns):
            raise InputError("only some of the files have particles or MVD hits; score them apart")
        self._vertex_columns = columns
        if len(score.particles["track"]):
            self._have_decays.add(score.decays is not None)
        if len(self._have_decays) > 1:
            raise InputError("only some of the files' particles have mothers; score them apart")


def _whole(table: Spool | list[Columns]) -> Mapping[str, Column]:
    return table if isinstance(table, Spool) else join_rows(table) if table else {}
