"""What must hold for any result, and ways to compare two."""

from itertools import pairwise

import numpy as np
from numpy.testing import assert_array_equal

from lotf_cy import Events


def event_of_rows(events):
    return np.repeat(np.arange(len(events)), np.diff(events.offsets))


def pick_rows(events, rows):
    """The events made of these rows, each of which stays in its event."""
    event = event_of_rows(events)
    rows = np.asarray(rows, np.intp)
    rows = rows[np.argsort(event[rows], kind="stable")]
    return Events(
        offsets=np.searchsorted(event[rows], np.arange(len(events) + 1)),
        event_id=events.event_id,
        **{name: column[rows] for name, column in events.columns.items()},
    )


def hits_of_tracks(tracks):
    return [slice(start, stop) for start, stop in pairwise(tracks.offsets)]


def assert_same(tracks, expected, *, rows=True):
    """Equal in every column, to the bit."""
    for name in ("event_id", "event_offsets", "offsets", "track_id", "tube_id", "x", "y", "z"):
        assert_array_equal(getattr(tracks, name), getattr(expected, name), name)
    assert tracks.parameters.keys() == expected.parameters.keys()
    for name, column in expected.parameters.items():
        assert_array_equal(tracks.parameters[name], column, name)
    if rows:
        assert_array_equal(tracks.row, expected.row, "row")


def assert_hits_are_the_events(tracks, events):
    """Each hit is a fired tube of its track's event, and knows its row; no track has one twice."""
    assert_array_equal(tracks.event_id, events.event_id)
    table = tracks.to_table()
    assert (tracks.row >= 0).all()
    assert_array_equal(events.tube_id[tracks.row], tracks.tube_id)
    assert_array_equal(events.to_table()["event_id"][tracks.row], table["event_id"])
    track = np.repeat(np.arange(len(tracks)), tracks.n_hits)
    assert len(np.unique(track << 32 | tracks.tube_id)) == len(track), "a tube is in a track twice"


def assert_sound(tracks, events, finder):
    assert_hits_are_the_events(tracks, events)
    assert (tracks.n_hits >= finder.settings.min_track_tubes).all()
    for first, stop in pairwise(tracks.event_offsets):
        assert_array_equal(tracks.track_id[first:stop], np.arange(stop - first))
    _assert_hits_lie_at_their_tubes(tracks, finder)
    _assert_parameters_have_meaning(tracks)
    if events.time is None or finder.ignore_time:
        assert np.isnan(tracks.t0).all()
        assert not tracks.t0_group.any()
    else:
        _assert_tracks_fit_a_window(tracks, events, finder.settings.drift_window)


def _assert_hits_lie_at_their_tubes(tracks, finder):
    geometry = finder.geometry
    rows = geometry.rows_of(tracks.tube_id)
    tilt = geometry.half_length * np.hypot(geometry.dir_x, geometry.dir_y)
    distance = np.hypot(tracks.x - geometry.x[rows], tracks.y - geometry.y[rows])
    assert (distance <= tilt[rows] + 4 * finder.settings.tube_radius).all()
    assert not np.isinf(tracks.z).any()


def _assert_parameters_have_meaning(tracks):
    known = {name: column[~np.isnan(column)] for name, column in tracks.parameters.items()}
    for name, column in known.items():
        assert np.isfinite(column).all(), name
    assert np.isin(known["charge"], (-1, 1)).all()
    assert (known["pt"] >= 0).all()
    assert (known["chi2"] >= 0).all()
    assert (np.abs(known["phi"]) <= np.float32(np.pi)).all()


def _assert_tracks_fit_a_window(tracks, events, window):
    slack = 1e-3 + 1e-6 * window  # the clock's tick, and single precision within a frame
    for hits, t0 in zip(hits_of_tracks(tracks), tracks.t0, strict=True):
        times = events.time[tracks.row[hits]]
        times = times[~np.isnan(times)]
        assert np.isnan(t0) == (len(times) == 0)
        if len(times):
            assert times.max() - times.min() <= window + slack
