"""Whether tracks belong to these hits, and were made with the field that the truth shows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from lotf_cy.arrays.tracks import SELECTION
from lotf_cy.data.columns import Column
from lotf_cy.data.events import Events
from lotf_cy.errors import InputWarning, from_input
from lotf_cy.scoring.score import Score
from lotf_cy.scoring.timeline import recorded_setting
from lotf_cy.settings import Settings

GEV_PER_TESLA_CM = 0.00299792458
SAMPLE_ROWS = 50_000
ROWS_APART = 6  # far enough for the turn to outweigh scattering
MIN_PAIRS, MIN_RESIDUALS = 20, 3
# The later looks at an input's field are many, so each needs more evidence than the first.
LOOK_EVERY, LOOK_ROWS, LOOK_PAIRS, LOOK_RESIDUALS = 32_768, 4096, 400, 20
SAME_FIELD = 0.1  # relative, and in tesla near 0
SURE_TUBES = 15  # a particle with so many leaves some track
MISSING_SHARE = 0.05
DOUBTFUL_SHARE = 0.01


def true_field(
    events: Events, start: int = 0, size: int = SAMPLE_ROWS, least: int = MIN_PAIRS
) -> float | None:
    """Its size in tesla: between two points, the momentum changes by the field times the chord."""
    truth = (events.true_x, events.true_y, events.true_px, events.true_py)
    if events.particle_id is None or any(column is None for column in truth):
        return None
    rows = np.arange(start, min(events.n_hits, start + size))
    event, particle = np.searchsorted(events.offsets, rows, "right"), events.particle_id[rows]
    order = np.lexsort((particle, event))
    a, b = order[:-ROWS_APART], order[ROWS_APART:]
    x, y, px, py = (np.asarray(column)[rows[a]] - np.asarray(column)[rows[b]] for column in truth)
    chord, kick = np.hypot(x, y), np.hypot(px, py)
    usable = (event[a] == event[b]) & (particle[a] == particle[b]) & (particle[a] >= 0)
    usable &= (chord > 2) & np.isfinite(chord + kick)
    if usable.sum() < least:
        return None
    return round(float(np.median(kick[usable] / chord[usable])) / GEV_PER_TESLA_CM, 3)


class FieldLook(NamedTuple):
    """In tesla, at one place in an input."""

    true: float
    used: float | None
    place: str

    @property
    def advice(self) -> str:
        field = round(self.true, 1)
        return (
            f"the truth shows a field of {field:g} T{self.place}, so reconstruct with --field"
            f" {field:g} (Settings(field={field:g}) in Python)"
        )


class InputChecks:
    """What the chunks of one input show. `made` is the tracks' metadata.

    Each message names the `label`, unless that is None.
    """

    def __init__(self, made: Mapping[str, Any], label: object = None) -> None:
        self._made, self._label = made, label
        self.looks: list[FieldLook] = []
        self._assumed = Settings().field
        self._tubes = self._foreign = self._found = self._unlisted = 0
        self._tracks = self._in_doubt = 0
        # Events with a particle that is sure to leave a track, and those of them that have none.
        self._sure, self._absent = 0, [np.empty(0, np.int64)]

    def add(self, events: Events, score: Score, listed: Column) -> None:
        """`listed` are the ids of the events that the tracks know."""
        sure = np.unique(score.particles["event_id"][score.particles["n_tubes"] >= SURE_TUBES])
        self._sure += len(sure)
        self._absent.append(sure[~np.isin(sure, listed)])
        found = int(score.particles["found"].sum())
        self._found += found
        self._unlisted += 0 if score.vertices is None else found - len(score.vertices["track"])
        self._tubes += int(score.tracks["n_tubes"].sum())
        self._foreign += score.foreign_hits
        self._tracks += len(score.tracks["rank"])
        self._in_doubt += score._in_doubt
        self._assumed = events.metadata.get("field", self._assumed)
        self._look_at_field(events, score)

    def excuse(self, listed: Column) -> None:
        """Further ids that the tracks know: of events in which none was found."""
        absent = np.concatenate(self._absent)
        self._absent = [absent[~np.isin(absent, listed)]]

    def alarms(self) -> list[Warning]:
        alarms = list(self._alarms())
        return alarms if self._label is None else from_input(self._label, alarms)

    def field_note(self) -> str | None:
        """For tracks that do not show their field."""
        if self._made.get("preset") == "paper" or any(it.used is not None for it in self.looks):
            return None
        if not (wrong := [look for look in self.looks if _differs(look.true, self._assumed)]):
            return None
        note = (
            f"{_telling(wrong).advice}, if you have not: without it {self._assumed:g} T is assumed"
        )
        return note + f" [{self._label}]" * (self._label is not None)

    def _look_at_field(self, events: Events, score: Score) -> None:
        """At the start, and then at regular steps and at the end, since a file may join runs."""
        rows, residuals = score.particles["first_row"], score.particles["pt_residual"]
        if not self.looks and score.true_field is not None:
            used = self._field_used(score.true_field, residuals[rows < SAMPLE_ROWS], MIN_RESIDUALS)
            self.looks.append(FieldLook(score.true_field, used, ""))
        last = max(events.n_hits - LOOK_ROWS, 0)
        for start in (*range(0, last, LOOK_EVERY), last):
            if (true := true_field(events, start, LOOK_ROWS, LOOK_PAIRS)) is not None:
                own = residuals[(rows >= start) & (rows < start + LOOK_ROWS)]
                middle = (start + min(start + LOOK_ROWS, events.n_hits)) // 2
                event = events.event_id[np.searchsorted(events.offsets, middle, "right") - 1]
                used = self._field_used(true, own, LOOK_RESIDUALS)
                self.looks.append(FieldLook(true, used, f" around event {event}"))

    def _field_used(self, true: float, residuals: Column, least: int) -> float | None:
        """The record lacks it if the inputs had different ones; then the momenta show it."""
        field = recorded_setting(self._made, "field")
        if field is not None and self._made.get("preset") != "paper":
            return abs(field)
        residuals = residuals[np.isfinite(residuals)]
        if len(residuals) < least or not true:
            return None
        ratio = 1 + float(np.median(residuals))
        return true * (ratio if abs(ratio - 1) > 0.3 else 1)

    def _alarms(self) -> Iterator[Warning]:
        if self._foreign:
            cause = "do the files belong together?"
            if self._made.get("stream"):
                cause = "they were made as a stream, and so cross events"
            yield InputWarning(
                f"{self._foreign:,} of the {self._tubes:,} hits on the tracks are not among the"
                f" hits of their event; {cause}"
            )
        elif self._in_doubt > DOUBTFUL_SHARE * self._tracks and not self._made.get("ignore_time"):
            yield InputWarning(
                f"neither their tubes nor their order tell when {self._in_doubt:,} of the"
                f" {self._tracks:,} tracks passed, so they may go to particles of another time;"
                " write the tracks with --rows, or give --parameters"
            )
        absent = np.concatenate(self._absent)
        if len(absent) > MISSING_SHARE * self._sure and not self._made.get(SELECTION):
            yield InputWarning(
                f"the tracks lack {len(absent):,} of {self._sure:,} events with long particles,"
                f" such as event {absent[0]}; unless none was found there, they are for only"
                " some of the events"
            )
        if self._unlisted:
            yield InputWarning(
                f"{self._unlisted:,} of the {self._found:,} found particles are not in the table"
                " of particles; does it belong to these hits?"
            )
        if wrong := [it for it in self.looks if it.used is not None and _differs(it.true, it.used)]:
            look = _telling(wrong)
            yield InputWarning(f"{look.advice}: the momenta were made with {look.used:.2g} T")


def common_field(inputs: Sequence[InputChecks]) -> float | None:
    """The true field of the first hits, or None if later ones have another."""
    fields = [look.true for checks in inputs for look in checks.looks]
    return None if not fields or any(_differs(fields[0], field) for field in fields) else fields[0]


def _telling(looks: list[FieldLook]) -> FieldLook:
    """That at the input's start, or else a middle one: the others may straddle two runs."""
    return looks[len(looks) // 2 if looks[0].place else 0]


def _differs(true: float, used: float) -> bool:
    return abs(true - abs(used)) > SAME_FIELD * max(true, 1)
