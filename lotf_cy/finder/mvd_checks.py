"""Noticing MVD hits that cannot be what they claim."""

from collections.abc import Iterator

import numpy as np

from lotf_cy.data.clock import MOST_UNTIMED, UNTIMED
from lotf_cy.data.columns import Column, Columns, owners
from lotf_cy.data.events import Events
from lotf_cy.data.tables import MVD
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import InputWarning
from lotf_cy.finder.units import type_spacing
from lotf_cy.geometry import Geometry
from lotf_cy.geometry.graph import Graph
from lotf_cy.settings import Settings

SAMPLE_ROWS, MIN_ROWS = 2048, 20
NEAREST = 0.5  # cm from the axis, for the median hit
MIN_TRACKS, LONG_TRACK = 12, 15
MOSTLY_NOISE = 0.98
LEAST_MATCHED = 0.25  # of the long tracks from the target; it is over 0.9 where the hits are theirs
LEAST_IN_TIME = 0.25  # of the hits, within the times of their event's straw hits
COARSE = 0.6  # of mvd_time_window
MIN_TIMES = 6  # distinct ones, to show the ticks of a clock


def mvd_alarms(
    events: Events, tracks: Tracks, geometry: Geometry, settings: Settings
) -> Iterator[InputWarning]:
    if events.mvd is None or not (size := len(events.mvd["x"])):
        return
    sample = slice(None, None, 1 + size // SAMPLE_ROWS)
    radius = np.median(np.hypot(events.mvd["x"][sample], events.mvd["y"][sample]))
    bore = np.hypot(geometry.x, geometry.y).min()
    deposits = events.mvd.column("deposit")[sample][events.mvd.column("is_pixel")[sample] != 0]
    noise = ((deposits > 0) & (deposits < settings.mvd_noise_deposit)).sum()
    from_target = (tracks.origin_chi2 < 10) & (tracks.n_hits >= LONG_TRACK)
    if size >= MIN_ROWS and not NEAREST < radius < bore:
        yield InputWarning(
            f"the MVD hits look like {'m' if radius < NEAREST else 'mm'}: they must be in cm, and"
            f" most between {NEAREST:g} cm from the axis and the straws at {bore:.3g} cm"
        )
    elif from_target.sum() < MIN_TRACKS:
        return
    elif noise > max(MOSTLY_NOISE * len(deposits), MIN_ROWS):
        yield InputWarning(
            f"nearly all MVD pixels are under mvd_noise_deposit, {settings.mvd_noise_deposit:g},"
            " and so count as noise; set it in the unit of their deposits"
        )
    elif (tracks.n_mvd[from_target] > 0).mean() <= LEAST_MATCHED:
        yield InputWarning(
            "few of the tracks from the target meet any MVD hits; are those of other events, or"
            " their times on another clock or not in ns?"
        )


def coarse_mvd_alarms(rows: Columns | None, t0: Column, settings: Settings) -> list[Warning]:
    """By the type that holds the times, or by the ticks of their clock if the tracks are finer."""
    if rows is None or "time" not in rows:
        return []
    known = np.flatnonzero(np.isfinite(rows["time"]))[:SAMPLE_ROWS]
    if len(known) < MIN_ROWS:
        return []
    time, fine = rows["time"][known], MVD.column(rows, "time_fine")[known]
    limit, t0 = COARSE * settings.mvd_time_window, t0[np.isfinite(t0)]
    if fine.any() or type_spacing(time) <= limit:
        since = np.unique(time - time[0] + (fine - fine[0]))
        picoseconds = np.round(1e3 * np.diff(since).clip(max=1e12)).astype(np.int64)
        tick = np.gcd.reduce(picoseconds) / 1e3
        if len(since) < MIN_TIMES or tick <= limit or not len(t0):
            return []
        if np.median(abs((t0 - time[0] - fine[0] + tick / 2) % tick - tick / 2)) < tick / 8:
            return []
    return [
        InputWarning(
            "the times of the MVD hits are too coarse for mvd_time_window,"
            f" {settings.mvd_time_window:g} ns, as float32 is late in a run and float64 since 1970,"
            " so tracks lose hits; store them as integer ns or from the start of the run, or widen"
            " the window"
        )
    ]


def mvd_clock_alarms(events: Events, settings: Settings, graph: Graph) -> list[Warning]:
    """Unlike the share of tracks that meet a hit, this shows in a single event."""
    if events.mvd is None or "time" not in events.mvd:
        return []
    sample = events[: np.searchsorted(events.mvd.offsets, SAMPLE_ROWS)]
    assert sample.mvd is not None
    straws, (earliest, latest) = sample.exact_time(), np.full((2, len(sample)), np.nan)
    np.fmin.at(earliest, owners(sample.offsets), straws)
    np.fmax.at(latest, owners(sample.offsets), straws)
    if graph.time_offset is not None:
        earliest, latest = earliest - graph.time_offset.max(), latest - graph.time_offset.min()
    time, event = sample.mvd.exact_time(sample.time_origin()), owners(sample.mvd.offsets)
    beyond = np.maximum(earliest[event] - settings.drift_window - time, time - latest[event])
    beyond = beyond[~np.isnan(beyond)]
    if len(beyond) < MIN_ROWS or (beyond < settings.mvd_time_window).mean() > LEAST_IN_TIME:
        return []
    return [
        InputWarning(
            "the times of the MVD hits lie apart from those of the straw hits, so tracks lose"
            " them; both must be in ns, and neither on another clock"
        )
    ]


def untimed_mvd_alarms(stream: Events) -> Iterator[InputWarning]:
    time = np.empty(0) if stream.mvd is None else stream.mvd.column("time")
    if len(time) >= MIN_ROWS and np.isnan(time).mean() > MOST_UNTIMED:
        yield InputWarning(f"the {MVD.label} {UNTIMED}")
