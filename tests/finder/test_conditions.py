"""Conditions undo what they describe, once, in every preset; and their lack is noticed."""

import pickle
import warnings
from functools import cache

import numpy as np
import pytest

import lotf_cy
from fixedpoint.trigger.engine import OUTPUTS
from lotf_cy import CalibrationWarning, Conditions, InputError, InputWarning, TrackFinder
from lotf_cy.data.columns import offsets_from_counts, owners
from lotf_cy.firmware import TriggerEngine, ZEngine
from lotf_cy.geometry.occupancy import count_firings, judge_tubes
from lotf_cy.simulation import flawed_detector
from lotf_cy.testing import CleanTrack

pytestmark = pytest.mark.filterwarnings("error::lotf_cy.InputWarning")

STT1 = lotf_cy.load_geometry("panda-stt1")
REAL = flawed_detector(STT1, 1)
ONLY_BAD = Conditions(REAL.tube_id, is_dead=REAL.is_dead, is_hot=REAL.is_hot)


@cache
def bursts():
    """On a clock on which sums are exact."""
    events = lotf_cy.simulate(24, rate=1e7, seed=1)
    return events.replace(time=np.rint(events.time * 64) / 64, particles=None)


@cache
def raw():
    return lotf_cy.simulate(400, rate=1e5, seed=2, conditions=REAL)


def only(events, kept):
    offsets = offsets_from_counts(np.bincount(owners(events.offsets)[kept], None, len(events)))
    columns = {name: column[kept] for name, column in events.columns.items()}
    columns |= {"event_id": events.event_id, "metadata": events.metadata}
    return lotf_cy.Events(columns.pop("tube_id"), offsets, **columns)


def assert_same(a, b):
    assert len(a) > 10
    for name in ("offsets", "tube_id", "x", "y", "z", "pt", "t0"):
        np.testing.assert_array_equal(getattr(a, name), getattr(b, name), name)


def alarms_of(finder, events):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        finder.reconstruct(events)
    return [str(it.message) for it in caught]


@pytest.mark.parametrize("spread", [3, 300])
def test_offsets_may_reorder_hits_that_were_read_in_order_of_time(finder, spread):
    events = lotf_cy.Events.concatenate(
        [it.replace(metadata=None) for it in (bursts(), raw()[:20])]
    )
    events = events.replace(time=np.rint(events.time * 64) / 64, event_id=range(len(events)))
    offsets = np.random.default_rng(1).integers(-spread * 64, spread * 64, len(STT1)) / 64
    late = events.time + offsets[STT1.rows_of(events.tube_id)]
    order = np.lexsort((late, owners(events.offsets)))
    read = lotf_cy.Events(events.tube_id[order], events.offsets, time=late[order])
    told = finder.with_conditions(Conditions(STT1.tube_id, time_offset=offsets))
    pairs = ((told, read), (finder, read.replace(time=events.time[order])))
    assert_same(*(it.reconstruct_quietly(hits, 1)[0] for it, hits in pairs))


@pytest.mark.parametrize("stream", [False, True])
def test_time_offsets_are_subtracted_once(finder, stream):
    events, random = bursts(), np.random.default_rng(0)
    if stream:  # each event lies across the end of a segment
        events = raw()[:12].replace(time=np.rint(raw()[:12].time * 64) / 64)
        events = only(events, events.particle_id >= 0)
        start = 2.0**15 * (owners(events.offsets) + 1) - np.rint(events.true_t0) - 100
        events = events.replace(time=events.time + start, metadata={"stream": True})
    offsets = random.integers(-20 * 64, 20 * 64, len(STT1)) / 64 + 700 * (STT1.layer % 2)
    late = events.replace(time=events.time + offsets[STT1.rows_of(events.tube_id)])
    told = finder.with_conditions(Conditions(STT1.tube_id, time_offset=offsets))
    got, wanted = (f.reconstruct_quietly(e, 1)[0] for f, e in ((told, late), (finder, events)))
    if stream:  # a track belongs to the entry of the hit that was read first
        assert len(got) > 10 and sorted(got.t0) == pytest.approx(sorted(wanted.t0), abs=1e-3)
    else:
        assert_same(got, wanted)


def test_a_shift_moves_the_hits_and_the_track(finder):
    event = CleanTrack(1, 0.8, 0.4, 0.3).event()
    moved = finder.with_conditions(Conditions(STT1.tube_id, shift_x=0.125, shift_y=-0.0625))
    a, b = finder.reconstruct(event), moved.reconstruct(event)
    np.testing.assert_array_equal(a.tube_id, b.tube_id)
    assert np.mean(b.x - a.x) == pytest.approx(0.125, abs=0.06)
    assert np.mean(b.y - a.y) == pytest.approx(-0.0625, abs=0.05)


@pytest.mark.parametrize("timed", [False, True])
def test_the_hits_of_bad_tubes_are_not_used(finder, timed):
    events = bursts() if timed else lotf_cy.simulate(12, seed=3)
    is_bad, told = REAL.is_bad[STT1.rows_of(events.tube_id)], finder.with_conditions(ONLY_BAD)
    tracks = told.reconstruct(events)
    assert is_bad.sum() > 10 and not is_bad[tracks.row].any()
    np.testing.assert_array_equal(events.tube_id[tracks.row], tracks.tube_id)
    assert_same(tracks, told.reconstruct(only(events, ~is_bad)))


def test_an_event_of_bad_tubes_alone_has_no_track_and_an_unknown_tube_is_still_refused(finder):
    event = CleanTrack(1, 0.8, 0.4, 0.3).event()
    told = finder.with_conditions(Conditions(np.unique(event.tube_id), is_hot=True))
    for time in (None, np.zeros(event.n_hits)):
        assert len(told.reconstruct(event.replace(time=time))) == 0
        with pytest.raises(InputError, match="tube_id 9999 is not in the geometry"):
            told.reconstruct(event.replace(time=time, tube_id=[*event.tube_id[:-1], 9999]))


@pytest.mark.parametrize(
    ("preset", "layers"), [("paper", (3, 4)), ("refined", range(3, 7)), ("precise", range(3, 7))]
)
def test_tracks_survive_dead_layers(preset, layers):
    events, is_dead = lotf_cy.simulate(40, seed=4), np.isin(STT1.layer, layers)
    events = only(events, ~is_dead[STT1.rows_of(events.tube_id)])
    finder = TrackFinder(preset=preset)

    def across(tracks):
        layer = STT1.layer[STT1.rows_of(tracks.tube_id)]
        inner, outer = (f.reduceat(layer, tracks.offsets[:-1]) for f in (np.minimum, np.maximum))
        return ((inner < min(layers)) & (outer > 12)).sum()

    told = finder.with_conditions(Conditions(STT1.tube_id, is_dead=is_dead))
    found, untold = (across(it.reconstruct_quietly(events, 1)[0]) for it in (told, finder))
    assert found > 70 and found > untold


def test_the_true_conditions_restore_the_fits():
    def fits(conditions):
        finder = TrackFinder(preset="precise", conditions=conditions)
        tracks = finder.reconstruct_quietly(raw()[:60], 1)[0]
        return np.median((tracks.chi2 / tracks.ndf)[tracks.ndf >= 10])

    best = fits(REAL)
    assert 0.85 < best < 1.15
    assert fits(REAL.replace(resolution=REAL.resolution / 1.5)) > 1.4 * best
    assert fits(REAL.replace(shift_x=0, shift_y=0)) > 1.3 * best
    assert fits(REAL.replace(time_offset=0)) > 1.1 * best
    assert fits(REAL.replace(drift=lotf_cy.load_drift("polynomial"))) > 1.1 * best


def test_threads_pickles_and_perfect_conditions_change_nothing(preset):
    finder, events = TrackFinder(preset=preset, conditions=REAL), raw()[:40]
    tracks = finder.reconstruct(events)
    assert tracks == pickle.loads(pickle.dumps(finder)).reconstruct(events, threads=2)
    assert tracks.metadata["conditions"]["digest"] == REAL.digest
    perfect, none = finder.with_conditions(Conditions(STT1.tube_id)), finder.with_conditions(None)
    assert_same(perfect.reconstruct(bursts()), none.reconstruct(bursts()))
    assert "conditions" not in none.describe() and none.drift.name == "polynomial"


def test_conditions_bring_their_geometry_and_refuse_another():
    theirs, events = flawed_detector("panda-stt2"), lotf_cy.simulate(1)
    assert TrackFinder(conditions=theirs).geometry.name == "panda-stt2"
    with pytest.raises(InputError, match=r"another geometry \(panda-stt2.*than panda-stt1"):
        TrackFinder("panda-stt1", conditions=theirs)
    with pytest.raises(InputError, match="another geometry"):
        TrackFinder(conditions=theirs).reconstruct(events)
    waiting = TrackFinder(conditions=Conditions([0], is_dead=True))  # only panda-stt2 has it
    assert len(waiting.reconstruct(lotf_cy.simulate(3, geometry="panda-stt2")))
    with pytest.raises(InputError, match="tube id 0 is not in geometry panda-stt1"):
        waiting.reconstruct(events)


def test_their_relation_and_resolution_come_first_with_a_warning():
    with pytest.warns(InputWarning, match="pandaroot-full is not used"):
        finder = TrackFinder(drift="pandaroot-full", conditions=REAL)
    assert pickle.loads(pickle.dumps(finder)).suited_to(raw()).drift == REAL.drift
    with pytest.warns(InputWarning, match="resolution_at_wall are not used"):
        TrackFinder(settings={"resolution_at_wire": 0.03}, conditions=REAL)
    assert TrackFinder(drift="pandaroot-full", conditions=ONLY_BAD).drift.name == "pandaroot-full"


def test_the_engines_follow_the_conditions():
    finder, events = TrackFinder(STT1, "trigger", "fixed", conditions=REAL), raw()[:10]
    engine, tracks = TriggerEngine(finder=finder), finder.reconstruct(events)
    frames = list(engine.trace(engine.inputs(events)))
    words = dict(zip(OUTPUTS, np.vstack([it.outputs for it in frames]).T, strict=True))
    is_hit = words["is_track"] + words["last"] == 0
    assert len(tracks) > 10
    np.testing.assert_array_equal(words["tube_id"][is_hit], tracks.tube_id)
    bends = np.rint(np.nan_to_num(tracks.charge / tracks.pt) / finder.trigger.units["bend"])
    np.testing.assert_array_equal(words["bend"][words["is_track"] == 1], bends)
    assert engine.roms.digest != TriggerEngine().roms.digest
    paper = TrackFinder(STT1, "paper", conditions=REAL)
    assert ZEngine(finder=paper).roms.digest != ZEngine().roms.digest


def test_occupancy_finds_the_bad_tubes():
    judged = judge_tubes(STT1, count_firings(STT1, raw(), 250))
    np.testing.assert_array_equal(judged.is_hot, REAL.is_hot)
    assert judged.is_dead[REAL.is_dead].all() and judged.is_dead[~REAL.is_dead].sum() <= 2


@pytest.mark.parametrize("repeats", [1, 50])
@pytest.mark.parametrize("size", [0, 30, 100, 500, 5000])
def test_occupancy_flags_nothing_in_a_perfect_detector(geant4, size, repeats):
    stt2 = lotf_cy.load_geometry("panda-stt2")
    judged = judge_tubes(stt2, repeats * count_firings(stt2, geant4[:size], 250))
    assert not (judged.is_dead | judged.is_hot).any()


@pytest.fixture(scope="module")
def geant4(data):
    return lotf_cy.read_events(data / "geant4/g4_15gev.parquet")


def test_each_flaw_is_noticed_until_the_finder_is_told():
    (alarm,) = alarms_of(TrackFinder(preset="precise"), raw()[:40])
    assert (
        "uncalibrated: 29 hot tubes" in alarm and "chi2/ndf" in alarm and "lotf calibrate" in alarm
    )
    assert alarms_of(TrackFinder(preset="precise", conditions=REAL), raw()[:40]) == []
    assert alarms_of(TrackFinder(preset="paper", conditions=REAL), raw()) == []
    (alarm,) = alarms_of(TrackFinder(preset="paper", conditions=REAL.replace(is_dead=0)), raw())
    assert "differ from the conditions" in alarm and "dead boards" in alarm and "hot" not in alarm


def test_a_wrong_built_in_relation_is_not_blamed_on_the_detector(data):
    events = lotf_cy.read_events(data / "stt1_20mhz_bursts_full.csv")
    (alarm,) = alarms_of(TrackFinder(preset="precise"), events)
    assert "try --drift pandaroot-full" in alarm


def test_the_warning_depends_on_neither_chunks_nor_threads(tmp_path):
    lotf_cy.write_events(raw(), path := tmp_path / "raw.parquet")
    finder = TrackFinder(preset="paper")
    (wanted,) = alarms_of(finder, raw())
    for chunk_hits, threads in ((3000, 1), (50_000, 2), (None, 1)):
        with pytest.warns(CalibrationWarning) as caught:
            list(lotf_cy.iter_tracks(finder, path, chunk_hits=chunk_hits, threads=threads))
        assert [str(it.message) for it in caught] == [f"{wanted} [{path}]"]
