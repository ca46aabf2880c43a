"""What must hold for the result of any finder. Each check raises AssertionError with the cause."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.testing import assert_array_equal

from lotf_cy.data.columns import Column, owners
from lotf_cy.data.events import Events
from lotf_cy.data.parameters import COVARIANCE, HIT_VALUES, PID
from lotf_cy.data.tracks import Tracks
from lotf_cy.files.geometry import load_geometry
from lotf_cy.finder.assumptions import suited_settings
from lotf_cy.geometry import Geometry, GeometryLike
from lotf_cy.geometry.drift_relation import DEFAULT_DRIFT
from lotf_cy.regression import compare
from lotf_cy.settings import Settings
from lotf_cy.testing.helices import CleanTrack
from lotf_cy.testing.recipes import pick_rows


def assert_same(tracks: Tracks, expected: Tracks, *, rows: bool = True) -> None:
    """Equal in every column, to the bit and in the same order."""
    for name in ("event_id", "event_offsets", "offsets", "track_id", "tube_id", *HIT_VALUES):
        assert_array_equal(getattr(tracks, name), getattr(expected, name), name)
    parameters = expected.shown_parameters()
    _require(tracks.shown_parameters().keys() == parameters.keys(), "the parameters are others")
    for name, column in parameters.items():
        assert_array_equal(tracks.parameters[name], column, name)
    if tracks.mvd is not None and expected.mvd is not None:
        for axis in "xyz":
            assert_array_equal(tracks.mvd[axis], expected.mvd[axis], f"mvd {axis}")
    if rows:
        assert_array_equal(tracks.row, expected.row, "row")


def assert_stay(before: Tracks, after: Tracks, *, tolerance: float = 0.0) -> None:
    """Every track of `before` is in `after`, which may have more."""
    found = compare(before, after, tolerance=tolerance)
    _require(found.same == len(before), f"not all tracks stayed as they were:\n{found}")


def assert_row_order_does_not_matter(
    reconstruct: Callable[[Events], Tracks], events: Events, seed: int = 0
) -> None:
    """The same tracks come of the same hits in a random order."""
    shuffled = pick_rows(events, np.random.default_rng(seed).permutation(events.n_hits))
    found = compare(reconstruct(events), reconstruct(shuffled))
    _require(found.passed, f"the order of the rows matters:\n{found}")


def assert_found_whole(
    tracks: Tracks,
    track: CleanTrack,
    geometry: GeometryLike = "panda-stt1",
    *,
    coverage: float = 1.0,
    z: float | None = None,
    pt: float | None = None,
) -> None:
    """One of the tracks has this share of the tubes of `track`, and no other tube.

    Each hit's z is right within `z` cm. With `pt`, a share such as 0.02, the charge is right, and
    pt and pz are within that share of the momentum.
    """
    truth = track.hits(load_geometry(geometry))
    true_z = dict(zip(truth["tube_id"].tolist(), truth["true_z"].tolist(), strict=True))
    for index, hits in enumerate(hits_of_tracks(tracks)):
        tubes = tracks.tube_id[hits].tolist()
        if true_z.keys() >= set(tubes) and len(set(tubes)) >= coverage * len(true_z):
            found = {name: float(column[index]) for name, column in tracks.parameters.items()}
            break
    else:
        raise AssertionError(
            f"{track} is not found whole: it has {len(true_z)} tubes, the tracks {tracks.n_hits}"
        )
    if z is not None:
        error = abs(tracks.z[hits] - [true_z[tube] for tube in tubes]).max()
        _require(error <= z, f"z is {error:.3g} cm off for {track}")
    if pt is not None:
        _require(found.get("charge") == track.charge, f"the charge is wrong for {track}: {found}")
        for name, scale in (("pt", track.pt), ("pz", np.hypot(track.pt, track.pz))):
            error = abs(found.get(name, np.nan) - getattr(track, name)) / scale
            _require(error <= pt, f"{name} is {100 * error:.3g} % off for {track}")


def assert_hits_are_the_events(tracks: Tracks, events: Events) -> None:
    """Each hit is a fired tube of its track's event, and knows its row; no track has one twice."""
    ours, theirs = tracks.to_table(), events.to_table()
    _, event = np.unique(np.append(ours["event_id"], theirs["event_id"]), return_inverse=True)
    places = event << 32 | np.append(tracks.tube_id, events.tube_id).view(np.uint32)
    used, fired = np.split(places, [len(tracks.tube_id)])
    _require(np.isin(used, fired).all(), "a track has a tube that did not fire in its event")
    if tracks.row is not None:
        _require(((tracks.row >= 0) & (tracks.row < events.n_hits)).all(), "a row is out of range")
        _require(np.array_equal(fired[tracks.row], used), "a hit's row is that of another hit")
    track = owners(tracks.offsets)
    distinct = np.unique(track << 32 | tracks.tube_id.view(np.uint32))
    _require(len(distinct) == len(track), "a tube is in a track twice")


def assert_sound(
    tracks: Tracks,
    events: Events,
    geometry: GeometryLike = "panda-stt1",
    settings: Settings | None = None,
) -> None:
    """Tracks are long enough, made of their event's hits, near those tubes and within a window.

    Their parameters, if they have any, are finite or NaN, and within their ranges. A covariance is
    positive definite or NaN.
    """
    geometry = load_geometry(geometry)
    settings = suited_settings(settings or Settings(), geometry, DEFAULT_DRIFT)
    assert_hits_are_the_events(tracks, events)
    _require((tracks.n_hits >= settings.min_track_tubes).all(), "a track is too short")
    _assert_hits_lie_at_their_tubes(tracks, geometry, settings.tube_radius)
    _assert_parameters_have_meaning(tracks)
    if events.time is not None and tracks.row is not None:
        _assert_tracks_fit_a_window(tracks, events, events.time, settings.drift_window)


def hits_of_tracks(tracks: Tracks) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(tracks.offsets)]


def _require(holds: object, cause: str) -> None:
    if not holds:
        raise AssertionError(cause)


def _assert_hits_lie_at_their_tubes(tracks: Tracks, geometry: Geometry, radius: float) -> None:
    rows = geometry.rows_of(tracks.tube_id)
    tilt = geometry.half_length * np.hypot(geometry.dir_x, geometry.dir_y)
    distance = np.hypot(tracks.x - geometry.x[rows], tracks.y - geometry.y[rows])
    _require((distance <= tilt[rows] + 4 * radius).all(), "a hit lies far from its tube")
    _require(not np.isinf(tracks.z).any(), "a z is infinite")


def _assert_parameters_have_meaning(tracks: Tracks) -> None:
    rules: dict[str, Callable[[Column], Column]] = {
        "charge": lambda charge: abs(charge) == 1,
        "pt": lambda pt: pt >= 0,
        "theta": lambda theta: (theta > 0) & (theta <= np.float32(np.pi)),
        "origin_constrained": lambda flag: (flag == 0) | (flag == 1),
        **dict.fromkeys(("pt_error", "phi_error", "theta_error", "dedx"), lambda value: value >= 0),
        "chi2": lambda chi2: chi2 >= 0,
        "phi": lambda phi: abs(phi) <= np.float32(np.pi),
    }
    for name, column in tracks.parameters.items():
        known = column[~np.isnan(column)]
        _require(np.isfinite(known).all(), f"a {name} is infinite")
        _require(name not in rules or rules[name](known).all(), f"a {name} is out of its range")
    if PID[0] in tracks.parameters:
        shares = np.column_stack([tracks.parameters[name] for name in PID])
        shares = shares[~np.isnan(shares).all(axis=1)]
        _require(
            (shares >= 0).all() and np.allclose(shares.sum(axis=1), 1, atol=1e-4),
            "the probabilities of the species do not sum to 1",
        )
    if COVARIANCE[0] in tracks.parameters:
        matrices = tracks.covariance()
        matrices = matrices[~np.isnan(matrices).all(axis=(1, 2))]
        variances = np.einsum("nii->ni", matrices)
        _require(
            np.isfinite(matrices).all() and (variances > 0).all(),
            "a covariance is partly NaN, or lacks a variance",
        )
        correlations = matrices / np.sqrt(variances[:, :, None] * variances[:, None])
        _require(
            (np.linalg.eigvalsh(correlations) > 0).all(), "a covariance is not positive definite"
        )


def _assert_tracks_fit_a_window(
    tracks: Tracks, events: Events, time: Column, window: float
) -> None:
    """A tube's rows within a window are one hit, whose time is the earliest's."""
    slack = 1e-3 + 1e-6 * window  # the clock's tick, and single precision within a frame
    event = owners(events.offsets)
    _, tube, rows = np.unique(event << 32 | events.tube_id, return_inverse=True, return_counts=True)
    for index, hits in enumerate(hits_of_tracks(tracks)):
        chosen = np.asarray(tracks.row)[hits]
        chosen = chosen[~np.isnan(time[chosen])]
        if "t0" in tracks.parameters:
            _require(
                np.isnan(tracks.t0[index]) == (not len(chosen)), "t0 needs a time, and no more"
            )
        if len(chosen):
            latest = (time[chosen] - window * (rows[tube[chosen]] > 1)).max()
            _require(latest - time[chosen].min() <= window + slack, "a track outlasts the window")
