"""Noticing times, isochrones and deposits that cannot be what they claim, from a sample."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from lotf_cy.data.columns import Column, owners
from lotf_cy.data.events import Events
from lotf_cy.data.tracks import Tracks
from lotf_cy.errors import CalibrationWarning, InputWarning
from lotf_cy.geometry.drift_relation import DRIFT_RELATIONS, DriftRelation
from lotf_cy.geometry.graph import Graph
from lotf_cy.settings import Settings

GLANCE_ROWS, SAMPLE_ROWS = 512, 2048  # only a suspicion costs the second
USUAL_GAPS = (4e-5, 2e-2)  # of the drift window, between the times at a glance
MIN_ROWS = 20
COARSE = 1 / 40  # of the drift window
FAR_TOO_SHORT = 1 / 500

LONG_TRACK = 18  # hits
MIN_TRACKS, MAX_TRACKS = 60, 600
LATE = 0.9  # the share of a track's hits that come before its late ones
STRANGERS = 0.02  # by which other particles' hits on the tracks make those later
DRIFT_TOLERANCE = 0.05
USUAL_DEPOSITS = (0.3, 40.0)  # the median, in those of a fast pion across a tube
DRIFT_SCATTER = 0.45  # three standard deviations for one track


def raised(alarms: Iterator[Warning]) -> list[Warning]:
    """Runs the checks, whose sums may overflow on absurd input without NumPy's own warnings."""
    with np.errstate(over="ignore", invalid="ignore"):
        return list(alarms)


def isochrone_alarms(events: Events, tube_radius: float) -> Iterator[InputWarning]:
    """Tracks pass at all distances from the wire, so the median is half the radius."""
    if events.isochrone is None or events.n_hits < MIN_ROWS:
        return
    radii = abs(events.isochrone[:: 1 + events.n_hits // SAMPLE_ROWS])
    radii = radii[radii == radii]
    if not len(radii):
        yield InputWarning("the isochrones are all missing, so the tracks are fitted to the wires")
    elif not radii.any():
        yield InputWarning("the isochrones are all zero; without real ones, leave out --isochrones")
    elif not 1 / 25 < (share := np.sort(radii)[len(radii) // 2] / np.float64(tube_radius)) < 1.5:
        unit = "m" if share < 1 else "mm" if share < 15 else "ns or um"
        yield InputWarning(
            f"the isochrones look like {unit}: they must be in cm, and the tubes' radius is"
            f" {tube_radius:.2g} cm"
        )


def deposit_alarms(events: Events, settings: Settings) -> Iterator[InputWarning]:
    if events.deposit is None:
        return
    deposits = events.deposit[:: 1 + events.n_hits // SAMPLE_ROWS]
    deposits = np.sort(deposits[(deposits > 0) & (deposits < np.inf)])
    if len(deposits) < MIN_ROWS:
        return
    typical = float(deposits[len(deposits) // 2]) / (2 * settings.tube_radius)
    if not USUAL_DEPOSITS[0] < typical / settings.mip_deposit < USUAL_DEPOSITS[1]:
        yield InputWarning(
            "the deposits look like another unit than that of mip_deposit,"
            f" {settings.mip_deposit:g} per cm, so the masses will be wrong; set it to a fast"
            " pion's dedx"
        )


def time_alarms(events: Events, graph: Graph, settings: Settings) -> Iterator[InputWarning]:
    """The times of fired neighbours differ by a good part of the drift time, and by no more."""
    if events.time is None or events.n_hits < MIN_ROWS:
        return
    window, known = settings.drift_window, np.sort(events.time[:GLANCE_ROWS])
    known = known[np.isfinite(known)]
    if len(known) < MIN_ROWS:
        return
    are_exact = events.time_fine is not None
    gap = np.sort(np.diff(known))[len(known) // 2]
    if USUAL_GAPS[0] < gap / window < USUAL_GAPS[1] and _resolution(known, are_exact, False) < 1:
        return
    steps = _steps_to_neighbours(events, graph)
    moving = steps[steps > 0]
    if len(moving) >= MIN_ROWS and np.median(steps) > 2 * window:
        yield InputWarning(
            "neighbouring hits are many drift windows apart, so unless they are mostly noise the"
            " times look like ps; they must be in ns"
        )
    elif _resolution(known, are_exact, len(moving) >= MIN_ROWS) > COARSE * window:
        yield InputWarning(
            "the times are too coarse for drift times, as float32 is late in a run and float64"
            " since 1970; store them as integer ns or from the start of the run, or give"
            " --ignore-time"
        )
    elif (
        len(moving) >= MIN_ROWS
        and settings.use_drift
        and np.median(moving) < FAR_TOO_SHORT * window
    ):
        yield InputWarning(
            "neighbouring hits are far less than a drift time apart, so the times look like s or"
            " us; they must be in ns, and for times without any drift, give --set use_drift=false"
        )


def drift_alarms(
    events: Events, tracks: Tracks, drift: DriftRelation, radius: float, graph: Graph
) -> Iterator[InputWarning]:
    """How long after its first hit a track's late ones come depends on the relation, not on t0."""
    if events.time is None or tracks.row is None or len(tracks) < MIN_TRACKS:
        return
    long = np.flatnonzero(tracks.n_hits >= LONG_TRACK)[:MAX_TRACKS]
    if len(long) < MIN_TRACKS:
        return
    rows = tracks.row[tracks.offsets[long, None] + np.arange(LONG_TRACK)]
    times = events.time[rows] - events.time[rows[:, :1]]
    if events.time_fine is not None:
        times += events.time_fine[rows]
    if graph.time_offset is not None:
        order = np.argsort(graph.tube_id)
        times -= graph.time_offset[order[graph.tube_id[order].searchsorted(events.tube_id[rows])]]
    times = times[np.isfinite(times).all(axis=1)]
    if len(times) < MIN_TRACKS:
        return
    seen = _lateness(times)

    def misfit(relation: DriftRelation) -> float:
        return abs(seen / _expected_lateness(relation, radius) - 1 - STRANGERS)

    if misfit(drift) > (allowed := DRIFT_TOLERANCE + DRIFT_SCATTER / np.sqrt(len(times))):
        best = min(DRIFT_RELATIONS.values(), key=misfit)
        text = f"the times do not follow the drift relation {drift.name}, so t0 will be off"
        if misfit(best) < allowed:
            yield InputWarning(f"{text}; try --drift {best.name} (drift= in Python)")
        else:
            yield CalibrationWarning(
                f"{text}; give yours with --drift (drift= in Python), or let `lotf calibrate` find"
                " it"
            )


@lru_cache(maxsize=8)
def _expected_lateness(relation: DriftRelation, radius: float) -> float:
    radii = np.random.default_rng(0).uniform(0, radius, (4 * MAX_TRACKS, LONG_TRACK))
    return _lateness(relation.time_at(radii))


def _lateness(times: Column) -> float:
    return float(np.quantile(times - times.min(axis=1, keepdims=True), LATE))


def _resolution(times: Column, are_exact: bool, vary_on_tracks: bool) -> float:
    """Of the type that holds them, or else the smallest step between them."""
    if are_exact:
        return 0.0
    steps = np.diff(np.unique(times))
    return max(type_spacing(times), float(steps.min()) if vary_on_tracks and len(steps) > 2 else 0)


def type_spacing(times: Column) -> float:
    """The step, at their median size, of the smallest floating-point type that holds them."""
    largest = np.sort(abs(times))[len(times) // 2]
    is_single = (times.astype(np.float32) == times).all()
    return float(np.spacing(np.float32(largest) if is_single else largest))


def _steps_to_neighbours(events: Events, graph: Graph) -> Column:
    """For each hit of the sample with a fired neighbour in its event, the least time to one."""
    offsets = events.offsets[: np.searchsorted(events.offsets, SAMPLE_ROWS) + 1]
    event = owners(offsets)
    time = events.exact_time()[: len(event)]
    first = np.lexsort((time, event))[:SAMPLE_ROWS]  # in any order of rows, a stretch of time
    time, event, tube = time[first], event[first], events.tube_id[first]
    place = event << 32 | tube
    ids, neighbours = graph.neighbour_ids
    wanted = event[:, None] << 32 | neighbours[np.searchsorted(ids, tube)]
    # A neighbour may fire again and again: its firings just before and after this hit count.
    size, rank, places = len(place), np.arange(len(place)), np.unique(place)
    keys = np.sort(np.searchsorted(places, place) * size + rank)
    after = np.searchsorted(keys, np.searchsorted(places, wanted) * size + rank[:, None])
    other = keys[np.hstack([after - 1, after]).clip(0, size - 1)] % size
    steps = np.where(place[other] == np.tile(wanted, 2), abs(time[other] - time[:, None]), np.nan)
    least = np.fmin.reduce(steps, axis=1, initial=np.inf)
    return np.asarray(least[least < np.inf])
