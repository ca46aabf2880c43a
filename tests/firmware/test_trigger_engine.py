"""The RTL of `trigger_engine` gives the finder's words, under random stalls and resets."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import lotf_cy
from fixedpoint.trigger.engine import INPUTS, OUTPUTS, TRIGGER_ENGINE, FrameFlags, engine_ports
from hls_reference import RtlSimulation
from lotf_cy.firmware import TriggerEngine
from lotf_cy.firmware.aimed_frames import TrackAimer
from lotf_cy.firmware.corner_frames import corner_frames
from lotf_cy.firmware.trigger_engine import word_rows
from tests.firmware.conftest import needs

pytestmark = [pytest.mark.slow, needs("verilator")]
ID, TIME, HAS_TIME, RADIUS, HAS_RADIUS, *_ = range(len(INPUTS))
FLAGS, IS_TRACK = (list(OUTPUTS).index(name) for name in ("flags", "is_track"))


@pytest.fixture(scope="module")
def engine():
    return TriggerEngine()


@pytest.fixture(scope="module")
def rtl(engine):
    return RtlSimulation(engine.formats, roms=engine.roms)


@pytest.fixture(scope="module")
def tracks(engine):
    """The hits of tracks that begin in a few neighbouring tubes, so that they meet."""
    frames = TrackAimer(engine).frames(np.arange(120) % 12, long=True)
    return [frame[:-1] for frame in frames]


def answered_alike(engine, rtl, words, **options):
    expected = engine.run(words)
    assert_array_equal(rtl.run(TRIGGER_ENGINE, words, **options), expected)
    return expected


@st.composite
def frames(draw, engine, tracks):
    """Pieces of tracks, some repeated, at times near each bound; and perhaps an unknown id."""
    limits, rng = engine.roms.limits, np.random.default_rng(draw(st.integers(0, 2**32)))
    latest = engine_ports(engine.formats.trigger).inputs[TIME].highest
    times = st.sampled_from([0, 1, limits["window"], limits["window"] + 1, limits["overlap"]])
    parts = [word_rows(INPUTS, 0)]
    for _ in range(draw(st.integers(0, 4))):
        hits = tracks[draw(st.integers(0, len(tracks) - 1))]
        for _ in range(draw(st.integers(1, 2))):
            part = hits[rng.random(len(hits)) < draw(st.sampled_from([1, 0.9, 0.5]))]
            spread = draw(st.sampled_from([limits["window"], 1, 2 * limits["window"]]))
            part[:, TIME] = np.minimum(draw(times) + rng.integers(0, spread, len(part)), latest)
            for flag in (HAS_TIME, HAS_RADIUS):
                part[:, flag] = rng.random(len(part)) < draw(st.sampled_from([1, 0, 0.8]))
            parts.append(part)
    for tube_id in draw(st.lists(st.integers(0, 2**32 - 1), max_size=1)):
        parts.append(word_rows(INPUTS, tube_id=tube_id, has_time=1))
    end = word_rows(INPUTS, use_radii=draw(st.booleans()), is_cut=draw(st.booleans()), last=1)
    return np.vstack([rng.permutation(np.vstack(parts)), end])


@settings(max_examples=max(settings().max_examples // 2, 10))
@given(data=st.data(), seed=st.integers(0, 2**31 - 1))
def test_small_frames_get_the_words_of_the_finder(engine, rtl, tracks, data, seed):
    words = np.vstack(data.draw(st.lists(frames(engine, tracks), min_size=1, max_size=4)))
    answered_alike(engine, rtl, words, seed=seed, resets=2)


def test_events_and_bursts_get_the_words_of_the_finder(engine, rtl):
    single, burst = lotf_cy.simulate(6, mix=2, seed=1), lotf_cy.simulate(10, seed=3, rate=1e7)
    words = np.vstack([engine.inputs(single), engine.inputs(burst)])
    assert answered_alike(engine, rtl, words, resets=10)[:, IS_TRACK].sum() > 30


def test_each_limit_has_its_flag_and_harms_no_other_frame(engine, rtl):
    expected = answered_alike(engine, rtl, corner_frames(engine, sweep=False), resets=0)
    assert np.bitwise_or.reduce(expected[:, FLAGS]) == sum(FrameFlags)


def test_the_stages_overlap_on_successive_frames(engine, rtl):
    words = engine.inputs(lotf_cy.simulate(30, seed=2))
    timing, frame = rtl.timing(TRIGGER_ENGINE, words), len(words) / 30
    assert timing.clocks_per_word <= 30
    assert timing.latency > 1.5 * frame * timing.clocks_per_word
