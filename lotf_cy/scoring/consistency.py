"""Whether tracks belong to these hits, and were made with the field that the truth shows."""

from collections.abc import Iterator

import numpy as np

from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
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


def alarms(events: Events, tracks: Tracks, score: Score) -> Iterator[InputWarning]:
    if score.foreign_hits:
        cause = "do the files belong together?"
        if tracks.metadata.get("stream"):
            cause = "they were made as a stream, and so cross events"
        yield InputWarning(
            f"{score.foreign_hits:,} of the {score.tracks['n_tubes'].sum():,} hits on the tracks"
            f" are not among the hits of their event; {cause}"
        )
    sure = np.unique(score.particles["event_id"][score.particles["n_tubes"] >= SURE_TUBES])
    absent = sure[~np.isin(sure, tracks.event_id)]
    if len(absent) > MISSING_SHARE * len(sure):
        yield InputWarning(
            f"the tracks lack {len(absent):,} of {len(sure):,} events with long particles, such as"
            f" event {absent[0]}; unless none was found there, they are for only some of the events"
        )
    if (used := _field_used(tracks, score)) is not None and _differs(score.true_field, used):
        yield InputWarning(f"{_advice(score)}: the momenta were made with {used:.2g} T")


def field_note(events: Events, tracks: Tracks, score: Score) -> str | None:
    """For tracks that do not show which field they were made with."""
    assumed = events.metadata.get("field", Settings().field)
    if (
        _field_used(tracks, score) is None
        and "settings" not in tracks.metadata
        and _differs(score.true_field, assumed)
    ):
        return f"{_advice(score)}, if you have not: without it {assumed:g} T is assumed"
    return None


def _field_used(tracks: Tracks, score: Score) -> float | None:
    if "settings" in tracks.metadata and tracks.metadata.get("preset") != "paper":
        field = tracks.metadata["settings"].get("field")
        return None if field is None else abs(field)
    errors = score.particles["pt_error"][np.isfinite(score.particles["pt_error"])]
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
