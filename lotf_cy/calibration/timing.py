"""What the times say without a fit: the drift times' spectrum, and the lag of the MVD's clock."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from lotf_cy.calibration.drift import ANCHOR, FOOT, DriftModel
from lotf_cy.data.columns import Column, matching_rows, owners, rows_of_groups
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks

LONG_TRACK = 12  # hits, of which one passes close to its wire
LEAST_TIMES = 400
QUANTILES = np.linspace(0.03, 0.95, 47)  # the ends hold the strangers
EDGE_LENGTH = 0.2  # of the longest drift
EARLIEST_SHARE = 0.02  # of the hits there may be strangers
LIGHT_SPEED = 29.98  # cm/ns
SLOWEST = 5.0  # times slower than that
LARGEST_LAG, LAG_STEP = 2000.0, 0.25  # ns
MOST_PAIRS = 1 << 20  # of a track and an MVD hit, in a chunk


def drift_times(events: Events, tracks: Tracks, offsets: Column) -> Column:
    """Of the tracks' hits, whose tubes have these time `offsets`; NaN where that is unknown."""
    rows = tracks.row
    if events.time is None or rows is None or not events.n_hits:
        return np.full(len(offsets), np.nan)
    if events.source_row is not None:
        rows = matching_rows([events.source_row], [rows])
    is_here = (rows >= 0) & (rows < events.n_hits)  # a stream's tracks reach into other chunks
    rows, track = np.where(is_here, rows, 0), owners(tracks.offsets)
    times = _since_t0(events.time[rows], tracks, track) - offsets
    times += 0 if events.time_fine is None else events.time_fine[rows]
    with np.errstate(all="ignore"):
        slowness = np.nan_to_num(np.hypot(1, tracks.mass / tracks.p), nan=1).clip(max=SLOWEST)
    distance = np.linalg.norm(np.nan_to_num([tracks.x, tracks.y, tracks.z]), axis=0)
    return np.where(is_here, times - distance * slowness[track] / LIGHT_SPEED, np.nan)


def times_since_first(tracks: Tracks, times: Column) -> Column:
    """Of the hits of long tracks, since each one's earliest. That needs no drift relation."""
    track = owners(tracks.offsets)
    times = times - np.minimum.reduceat(times, tracks.offsets[:-1])[track]
    return np.asarray(times[(tracks.n_hits >= LONG_TRACK)[track] & (times > 0)])


def drift_from_spectrum(times: Column, like: DriftModel) -> DriftModel:
    """Tracks fill a tube evenly, so the share of the times below any is the share of the radius."""
    if len(times) < LEAST_TIMES:
        return like
    nearest = 0.5 / LONG_TRACK
    shares = np.append(nearest, nearest + (1 - nearest) * QUANTILES)
    points = np.append(0, np.quantile(times, QUANTILES))
    return DriftModel.through(like.tube_radius, shares, points, like.resolution)


class EarlyTimes:
    """The spectrum's leading edge, which gives the relation next to the wire. Residuals do not."""

    def __init__(self, drift: DriftModel) -> None:
        self._end = float(drift.time_at(ANCHOR))
        self._edges = np.linspace(-EDGE_LENGTH * drift.longest, 0, 201)
        self._counts = np.zeros(len(self._edges) - 1)

    def add(self, times: Column) -> None:
        self._counts += np.histogram(times - self._end, self._edges)[0]

    def foot(self) -> Column | None:
        """As DriftModel has it, or None from too few hits."""
        if self._counts.sum() < LEAST_TIMES / 2:
            return None
        below = np.append(0, self._counts.cumsum()) / self._counts.sum()
        return np.interp(np.maximum(FOOT / ANCHOR, EARLIEST_SHARE), below, self._edges)


class MvdLags:
    """By how much the MVD's hits, less their flight, follow the t0 of each track in their event."""

    def __init__(self) -> None:
        self._counts = np.zeros(round(2 * LARGEST_LAG / LAG_STEP))

    def add(self, events: Events, tracks: Tracks, chosen: Column) -> None:
        if (mvd := events.mvd) is None or "time" not in mvd:
            return
        track = np.flatnonzero(chosen)
        event = owners(tracks.event_offsets)[track]
        few = max(np.searchsorted(np.diff(mvd.offsets)[event].cumsum(), MOST_PAIRS), 1)
        rows, offsets = rows_of_groups(mvd.offsets, event[:few])
        track = track[owners(offsets)]
        lags = _since_t0(mvd["time"][rows], tracks, track) + mvd.column("time_fine")[rows]
        lags -= np.linalg.norm([mvd[axis][rows] for axis in "xyz"], axis=0) / LIGHT_SPEED
        self._counts += np.histogram(lags, len(self._counts), (-LARGEST_LAG, LARGEST_LAG))[0]

    def peak(self, window: float) -> float | None:
        """None unless one stands out. A track's own hits lie within the `window` about it."""
        width = min(window, LARGEST_LAG / 4) / LAG_STEP
        smooth = gaussian_filter1d(self._counts, width / 5, mode="constant")
        top = int(smooth.argmax())
        beside = np.interp([top - 1.5 * width, top + 1.5 * width], np.arange(len(smooth)), smooth)
        if smooth[top] <= 1.5 * beside.max() or (smooth[top] - beside.max()) * width < 25:
            return None
        return (top + 0.5) * LAG_STEP - LARGEST_LAG


def _since_t0(times: Column, tracks: Tracks, track: Column) -> Column:
    fine = tracks.t0_fine[track] if "t0_fine" in tracks.parameters else 0
    return np.asarray(times - tracks.t0[track] - fine)
