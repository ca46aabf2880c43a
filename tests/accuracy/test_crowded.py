"""Crowded events, in which the drift radii choose the hits."""

from functools import cache

import numpy as np
import pytest

from lotf_cy import InputWarning, Settings, TrackFinder, evaluate, read_events, simulate
from lotf_cy.testing import CleanTrack, event_of
from tests.finder.strategies import NO_WARNINGS

AT_1_T = Settings(field=1)


@cache
def bursts():
    return simulate(1500, beam=1.5, rate=20e6, seed=79)


def figures(events, preset, **options):
    score = evaluate(events, TrackFinder(preset=preset, **options).reconstruct(events))
    t0_errors = abs(score.particles["t0_error"])
    t0_p68 = np.nanquantile(t0_errors, 0.68) if np.isfinite(t0_errors).any() else None
    return {name.removesuffix("_pct"): v for name, v in score.as_dict().items()} | {"t0": t0_p68}


def test_real_bursts(data):
    got = figures(read_events(data / "stt1_20mhz_bursts.csv"), "precise", settings=AT_1_T)
    assert got["found"] >= 90 and got["fully_pure"] >= 58 and got["z_within_2cm"] >= 83
    assert got["ghosts"] <= 7 and got["clones"] <= 7.5 and got["t0"] <= 1.8


def test_real_bursts_with_another_relation(data):
    events = read_events(data / "stt1_20mhz_bursts_full.csv")
    options = {"settings": AT_1_T, "drift": data / "drift_full.csv"}
    precise, refined = (figures(events, preset, **options) for preset in ("precise", "refined"))
    assert precise["found"] >= refined["found"] + 3 and precise["z_within_2cm"] >= 83


def test_real_events_four_at_a_time(data):
    got = figures(read_events(data / "stt1_1.5gev_mix4.csv"), "precise", settings=AT_1_T)
    assert got["found"] >= 92 and got["fully_pure"] >= 74


@pytest.mark.parametrize(("jitter", "pace"), [(3, 1), (0, 1.03), (0, 0.97)])
def test_rough_times_still_help(jitter, pace):
    events = bursts()
    time = events.true_t0 + pace * (events.time - events.true_t0)
    rough = events.replace(time=time + np.random.default_rng(0).normal(0, jitter, len(time)))
    precise, refined = figures(rough, "precise"), figures(rough, "refined")
    assert precise["found"] > refined["found"] + 3 and precise["ghosts"] < refined["ghosts"] - 2


def test_the_wrong_relation_is_named_and_costs_no_particles():
    with pytest.warns(InputWarning, match="do not follow the drift relation"):
        precise = figures(bursts(), "precise", drift="pandaroot-full")
        refined = figures(bursts(), "refined", drift="pandaroot-full")
    assert precise["found"] >= refined["found"]


def test_tracks_of_one_interaction_share_their_t0():
    """Each track alone has it to 1.7 ns."""
    assert figures(bursts(), "precise")["t0"] < 1.3


@pytest.mark.parametrize(("preset", "found"), [("refined", 3), ("precise", 4)])
def test_a_returning_track_does_not_swallow_its_neighbour(data, preset, found):
    """Two particles leave side by side, and one of them comes back."""
    event = read_events(data / "stt2_15gev.csv").by_id(5)
    score = evaluate(event, TrackFinder("panda-stt2", preset).reconstruct(event)).as_dict()
    assert (score["found"], score["ghosts"]) == (found, 0)


@NO_WARNINGS
@pytest.mark.parametrize("preset", ["refined", "precise"])
def test_two_particles_on_one_circle_stay_apart(preset):
    """Back to back in x-y with opposite charges, and both forward: no looper has such slopes."""
    pair = [CleanTrack(1, 0.17, 0.2, 0.2), CleanTrack(-1, 0.17, 0.2, 0.2 + np.pi)]
    event = event_of(pair)
    assert len(TrackFinder(preset=preset, material="none").reconstruct(event)) == 2


@pytest.mark.parametrize("preset", ["refined", "precise"])
def test_a_looper_has_z_on_all_its_turns_or_on_none(preset):
    tracks = TrackFinder(preset=preset).reconstruct(simulate(1500, seed=79))
    known = np.add.reduceat(np.isfinite(tracks.z), tracks.offsets[:-1], dtype=int)
    leads = np.isfinite(tracks.z[tracks.offsets[:-1]])
    assert (tracks.n_hits[leads] > 60).sum() > 100
    assert (known[leads] == tracks.n_hits[leads]).all()
