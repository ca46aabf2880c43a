"""`TriggerEngine`: its words are the finder's tracks, and any frame has a defined answer."""

from functools import cache

import numpy as np
import pytest

import lotf_cy
from bench.trigger_crosscheck import differing_columns
from fixedpoint.trigger.constants import MAX_FRAME_HITS
from fixedpoint.trigger.engine import INPUTS, OUTPUTS, FrameFlags
from fixedpoint.trigger.signatures import TUBE, WIRE
from lotf_cy.firmware import TriggerEngine
from lotf_cy.firmware.trigger_engine import word_rows
from lotf_cy.testing import CleanTrack
from lotf_cy.testing.odd_geometries import BY_NAME

END = word_rows(INPUTS, last=1)
TUBES = np.unique(CleanTrack(1, 0.8, 0.4, 0.3).event().tube_id)


@cache
def engine(geometry="panda-stt1", isochrones=False):
    finder = lotf_cy.TrackFinder(BY_NAME[geometry], "trigger", isochrones=isochrones)
    return TriggerEngine(finder=finder)


def fields(rows):
    return dict(zip(OUTPUTS, rows.T, strict=True))


def frame(*hits):
    return np.vstack([*hits, END])


def track(time=None):
    timed = {} if time is None else {"time": time, "has_time": 1}
    return word_rows(INPUTS, len(TUBES), tube_id=TUBES, **timed)


def with_radii(events):
    return events.replace(isochrone=np.resize([0.1, -0.3, np.nan, 0.45, 1.0], events.n_hits))


def some_untimed(events):
    return events.replace(time=np.where(np.arange(events.n_hits) % 7, events.time, np.nan))


@pytest.mark.parametrize(
    ("events", "isochrones"),
    [
        (lambda: lotf_cy.simulate(8, mix=2, seed=1), False),
        (lambda: lotf_cy.simulate(8, seed=2).replace(isochrone=None), False),
        (lambda: lotf_cy.simulate(40, seed=3, rate=2e7), False),
        (lambda: some_untimed(lotf_cy.simulate(30, seed=4, rate=1e7)), False),
        (lambda: with_radii(lotf_cy.simulate(30, seed=5, rate=1e7)), True),
    ],
    ids=["radii", "wires", "bursts", "some without a time", "bursts with radii"],
)
def test_the_words_are_the_tracks_of_the_finder(events, isochrones):
    events, model = events(), engine(isochrones=isochrones)
    frames, tracks = model.frames(events), model.finder.reconstruct(events)
    outputs = model.run(frames.words)
    words = fields(outputs)
    assert len(tracks) > 10 and not words["flags"].any()
    assert differing_columns(model, events, frames, outputs) == []
    outputs[0, list(OUTPUTS).index("cot")] += 1
    assert differing_columns(model, events, frames, outputs) == ["cot"]
    if events.time is not None:
        assert frames.words[:, list(INPUTS).index("is_cut")].any()
        clock, is_hit = model.finder.trigger.clock, words["is_track"] + words["last"] == 0
        times = frames.start[words["last"].cumsum()[is_hit]] + words["time"][is_hit] * clock
        times[words["has_time"][is_hit] == 0] = np.nan
        np.testing.assert_allclose(times, events.time[tracks.row], atol=0.51 * clock)


@pytest.mark.parametrize("geometry", ["panda-stt1", "relabelled"])
def test_the_roms_hold_the_graph_and_the_wires(geometry):
    model = engine(geometry)
    graph, tables = model.finder.graph, {n: rom.columns for n, rom in model.roms.tables.items()}
    runs = (
        model.roms.tables["patterns"]
        .rows[tables["traits"]["pattern"]]
        .reshape(len(graph.layer), -1, 2)
    )
    tube, run, bit = np.nonzero(runs[..., 1:] >> np.arange(32) & 1)
    links = np.column_stack([tube, tube + runs[tube, run, 0] + bit]).tolist()
    assert links == sorted(graph.edges.tolist() + graph.edges[:, ::-1].tolist())
    wires = tables["wires"] | tables["azimuths"]
    for table, index in (("rings", "ring"), ("tilts", "tilt")):
        wires |= {name: column[wires[index]] for name, column in tables[table].items()}
    names = WIRE | TUBE
    assert (np.column_stack([wires[name] for name in names]) == model.finder.trigger.tubes).all()
    assert model.roms.sparse_ids == (geometry == "relabelled")


def test_a_flagged_frame_harms_no_other():
    model, good = engine(), frame(track())
    stranger = word_rows(INPUTS, tube_id=2**32 - 1, time=9, has_time=1)
    full = np.resize(track(), (MAX_FRAME_HITS, len(INPUTS)))
    answer = model.run(good)
    assert fields(answer)["count"][0] == len(answer) - 2 > 20
    for hits, flags, has_track in [
        ([], FrameFlags.EMPTY, False),
        ([stranger], FrameFlags.UNKNOWN_TUBE, False),
        ([stranger, track()], FrameFlags.UNKNOWN_TUBE, True),
        ([full], 0, True),
        ([full, full[:1]], FrameFlags.OVERFULL, False),
        ([full, stranger], FrameFlags.OVERFULL | FrameFlags.UNKNOWN_TUBE, False),
    ]:
        own = [answer[:-1]] * has_track + [word_rows(OUTPUTS, flags=flags, last=1)]
        got = model.run(np.vstack([good, frame(*hits), good]))
        assert got.tolist() == np.vstack([answer, *own, answer]).tolist()


def test_a_tube_fires_again_only_after_a_drift_window():
    model = engine()
    window = model.roms.limits["window"]
    first = model.run(frame(track(100)))
    for repeats in ([track(100 + window)], [track()], [track(100), track(300)]):
        assert model.run(frame(*repeats, track(100))).tolist() == first.tolist()
    twice = fields(model.run(frame(track(101 + window), track(100))))
    assert np.diff(np.sort(twice["time"][twice["is_track"] == 1])).tolist() == [window + 1]


def test_what_is_no_frame_is_refused():
    with pytest.raises(lotf_cy.InputError, match="its frame would never end"):
        engine().run(track())
    with pytest.raises(lotf_cy.InputError, match="row 0: time is 4096"):
        engine().run(frame(track(4096)))
    with pytest.raises(lotf_cy.InputError, match="not 'paper'"):
        TriggerEngine(finder=lotf_cy.TrackFinder(preset="paper"))
    assert engine().run(END[:0]).shape == (0, len(OUTPUTS))
