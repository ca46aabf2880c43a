"""Whether tracks belong to these hits, and were made with the field that the truth shows."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lotf_cy.data.columns import Column
from lotf_cy.data.events import Events
from lotf_cy.data.track_conversion import SELECTION
from lotf_cy.errors import InputWarning
from lotf_cy.scoring.score import Score
from lotf_cy.settings import Settings

GEV_PER_TESLA_CM = 0.00299792458
SAMPLE_ROWS = 50_000
ROWS_APART = 6  # far enough for the turn to outweigh scattering
MIN_PAIRS = 20
SAME_FIELD = 0.1  # relative, and in tesla near 0
SURE_TUBES = 15  # a particle with so many leaves some track
MISSING_SHARE = 0.05


def true_field(events: Events) -> float | None:
    """Its size in tesla: between two points, the momentum changes by the field times the chord."""
    truth = (events.true_x, events.true_y, events.true_px, events.true_py)
    if events.particle_id is None or any(column is None for column in truth):
        return None
    event = np.searchsorted(events.offsets, np.arange(min(events.n_hits, SAMPLE_ROWS)), "right")
    particle = events.particle_id[: len(event)]
    order = np.lexsort((particle, event))
    a, b = order[:-ROWS_APART], order[ROWS_APART:]
    x, y, px, py = (np.asarray(column)[a] - np.asarray(column)[b] for column in truth)
    chord, kick = np.hypot(x, y), np.hypot(px, py)
    usable = (event[a] == event[b]) & (particle[a] == particle[b]) & (particle[a] >= 0)
    usable &= (chord > 2) & np.isfinite(chord + kick)
    if usable.sum() < MIN_PAIRS:
        return None
    return round(float(np.median(kick[usable] / chord[usable])) / GEV_PER_TESLA_CM, 3)


@dataclass
class Presence:
    """Of the events with a particle that is sure to leave a track, those that the tracks lack."""

    sure: int = 0
    absent: int = 0
    example: int | None = None

    def add(self, score: Score, listed: Column) -> None:
        sure = np.unique(score.particles["event_id"][score.particles["n_tubes"] >= SURE_TUBES])
        absent = sure[~np.isin(sure, listed)]
        self.sure, self.absent = self.sure + len(sure), self.absent + len(absent)
        if self.example is None and len(absent):
            self.example = int(absent[0])


def alarms(score: Score, presence: Presence, made: Mapping[str, Any]) -> Iterator[InputWarning]:
    """`made` is the tracks' metadata."""
    if score.foreign_hits:
        cause = "do the files belong together?"
        if made.get("stream"):
            cause = "they were made as a stream, and so cross events"
        yield InputWarning(
            f"{score.foreign_hits:,} of the {score.tracks['n_tubes'].sum():,} hits on the tracks"
            f" are not among the hits of their event; {cause}"
        )
    if presence.absent > MISSING_SHARE * presence.sure and not made.get(SELECTION):
        yield InputWarning(
            f"the tracks lack {presence.absent:,} of {presence.sure:,} events with long particles,"
            f" such as event {presence.example}; unless none was found there, they are for only"
            " some of the events"
        )
    found = int(score.particles["found"].sum())
    if score.vertices is not None and (unlisted := found - len(score.vertices["track"])):
        yield InputWarning(
            f"{unlisted:,} of the {found:,} found particles are not in the table of particles; does"
            " it belong to these hits?"
        )
    if (used := _field_used(made, score)) is not None and _differs(score.true_field, used):
        yield InputWarning(f"{_advice(score)}: the momenta were made with {used:.2g} T")


def field_note(recorded: Mapping[str, Any], made: Mapping[str, Any], score: Score) -> str | None:
    """For tracks that do not show their field. The hits' metadata is `recorded`."""
    assumed = recorded.get("field", Settings().field)
    is_unknown = _field_used(made, score) is None and "settings" not in made
    if is_unknown and _differs(score.true_field, assumed):
        return f"{_advice(score)}, if you have not: without it {assumed:g} T is assumed"
    return None


def _field_used(made: Mapping[str, Any], score: Score) -> float | None:
    if "settings" in made and made.get("preset") != "paper":
        field = made["settings"].get("field")
        return None if field is None else abs(field)
    errors = score.particles["pt_residual"][np.isfinite(score.particles["pt_residual"])]
    if len(errors) < 3 or not score.true_field:
        return None
    ratio = 1 + float(np.median(errors))
    return score.true_field * (ratio if abs(ratio - 1) > 0.3 else 1)


def _differs(true: float | None, used: float) -> bool:
    return true is not None and abs(true - abs(used)) > SAME_FIELD * max(true, 1)


def _advice(score: Score) -> str:
    field = round(score.true_field or 0, 1)
    return (
        f"the truth shows a field of {field:g} T, so reconstruct with --field {field:g}"
        f" (Settings(field={field:g}) in Python)"
    )
