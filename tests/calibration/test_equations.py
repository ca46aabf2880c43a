"""A track's equations predict what the fit does when the detector's constants change."""

from functools import cache

import numpy as np
import pytest

from lotf_cy import Conditions, TrackFinder, load_geometry, simulate
from lotf_cy.calibration.drift import TABLE, DriftModel
from lotf_cy.calibration.equations import HitEquations, NormalEquations, radii_of
from lotf_cy.calibration.modes import Modes
from lotf_cy.calibration.survey import KEPT
from lotf_cy.data.columns import owners

FINDER = TrackFinder(preset="precise", tables=KEPT)
GEOMETRY = FINDER.geometry
ROWS = GEOMETRY.rows_of(FINDER.graph.tube_id)


@cache
def sample():
    events = simulate(40, seed=29, rate=1e5, mvd=True)
    return events, FINDER.reconstruct(events)


def of_track(tracks, index):
    equations = HitEquations.of(tracks, np.arange(len(tracks)) == index, ROWS)
    return equations.hits, equations.weights[0][0]


def long_tracks(tracks):
    return np.flatnonzero(radii_of(tracks) >= 12)


def test_the_diagonal_is_that_of_the_smoothers_residuals():
    tracks = sample()[1]
    table = tracks.residuals()
    for index in long_tracks(tracks):
        hits, weights = of_track(tracks, index)
        own = (owners(tracks.offsets) == index) & (table["is_used"] == 1)
        errors = dict(zip(table["tube_id"][own], table["residual_error"][own], strict=True))
        found = 1 / np.sqrt(weights.diagonal()) / abs(hits["by_radius"])
        pairs = zip(GEOMETRY.tube_id[hits["tube"]], found, strict=True)
        assert sum(error == pytest.approx(errors.get(id), rel=1e-4) for id, error in pairs) >= 10
        assert np.linalg.eigvalsh(weights).min() > -1e-5 * weights.max()


@pytest.mark.parametrize(
    ("name", "by", "size"),
    [("time_offset", "by_offset", 0.4), ("shift_x", "by_x", 1e-3), ("shift_y", "by_y", 1e-3)],
)
def test_the_weights_predict_the_pulls_under_other_constants(name, by, size):
    events, tracks = sample()
    change = np.random.default_rng(0).normal(0, size, len(GEOMETRY))
    moved = FINDER.with_conditions(Conditions(GEOMETRY.tube_id, **{name: change}))
    others = moved.reconstruct(events)
    with_all, with_diagonal = [], []
    later = (of_track(others, index)[0] for index in long_tracks(others))
    by_tubes = {hits["tube"].tobytes(): hits for hits in later}
    for hits, weights in (of_track(tracks, index) for index in long_tracks(tracks)):
        if after := by_tubes.get(hits["tube"].tobytes()):
            seen, moves = after["pull"] - hits["pull"], hits[by] * change[hits["tube"]]
            for misses, matrix in (with_all, weights), (with_diagonal, np.diag(weights.diagonal())):
                misses.append(np.linalg.norm(seen - matrix @ moves) / np.linalg.norm(seen))
    assert len(with_all) > 15
    assert np.median(with_all) < (0.25 if name == "time_offset" else 0.1)
    assert np.median(with_all) < 0.5 * np.median(with_diagonal)


def test_threads_give_the_same_equations():
    events = simulate(120, seed=1)
    one, two = (FINDER.reconstruct(events, threads).equations["value"] for threads in (1, 2))
    assert len(one) > 10_000 and np.array_equal(one, two)


def test_a_share_of_the_tracks_stands_for_all_in_bounded_memory(monkeypatch):
    tracks, modes = sample()[1], Modes.of(GEOMETRY)
    drift = DriftModel.through(0.5, TABLE, FINDER.drift.time_at(TABLE / 2), np.full(6, 0.015))
    common, rare = (np.arange(len(tracks)) % 2 == odd for odd in (0, 1))

    def filled():
        equations = NormalEquations(modes, drift)
        for chosen in (common, rare, *[common] * 6):
            equations.add(HitEquations.of(tracks, chosen & (radii_of(tracks) > 0), ROWS))
        return equations

    whole = filled()
    monkeypatch.setattr("lotf_cy.calibration.equations.KEPT_HITS", whole.n_hits // 3)
    thinned = filled()
    assert thinned.kept_hits() <= whole.n_hits // 3
    assert np.array_equal(thinned.gradient, whole.gradient)
    probes = np.random.default_rng(0).normal(size=(len(whole.gradient), 4))
    probes[3 * len(GEOMETRY) :] = 0
    assert (probes * thinned.times(probes)).sum(axis=0) == pytest.approx(
        (probes * whole.times(probes)).sum(axis=0), rel=0.2
    )


def test_the_modes_suit_a_chamber_without_skewed_tubes_or_sectors():
    tubes = load_geometry("panda-stt2")
    plain = {name: column[~tubes.skewed] for name, column in tubes.columns.items()}
    modes = Modes.of(type(tubes)(**plain | {"sector": 0 * plain["sector"]}))
    assert modes.names == ("shift_x", "shift_y", "turn", "curl") and len(modes) == 4
    products = np.einsum("tim,tin->mn", modes.shifts, modes.shifts) / len(modes.shifts)
    assert products == pytest.approx(np.eye(4), abs=1e-9)
