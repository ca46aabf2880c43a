"""The trigger's kernels in Cython, fxpmath and the compiled C++ agree in every bit."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, reject
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import lotf_cy
from bench.trigger_crosscheck import with_each_source
from fixedpoint import (
    OVERFLOW_MODES,
    ROUNDING_MODES,
    FixedPointError,
    Formats,
    Signal,
    TriggerFormats,
    TriggerStatus,
)
from fixedpoint.trigger import constants, strategies
from fixedpoint.trigger.formats import CASTS
from fixedpoint.trigger.model import TriggerKernels
from fixedpoint.trigger.oracle import TriggerOracle
from fixedpoint.trigger.signatures import KERNELS
from fixedpoint.trigger.stimuli import corner_cases, random_inputs
from hls_reference.trigger import TriggerSimulation
from lotf_cy.firmware.trigger_calls import record_trigger
from lotf_cy.testing.checks import assert_same
from lotf_cy.trigger.search_packed import PackedSearch
from tests.finder.strategies import NO_WARNINGS, cases
from tests.firmware.strategies import batches

pytestmark = pytest.mark.slow

DEFAULT = TriggerFormats()
NARROW = TriggerFormats(
    **{name: s.resized(fraction=max(s.fraction - 4, 0)) for name, s in DEFAULT.signals().items()}
)
# Every signal rounds in some cast, and several have less range than real tracks need.
ODD_MODES = TriggerFormats(
    place=Signal(15, 7, "AP_RND_CONV", "AP_WRAP"),
    height=Signal(14, 8, "AP_TRN_ZERO", "AP_WRAP"),
    tilt=Signal(13, -2, "AP_RND_INF", "AP_SAT"),
    square=Signal(17, 12, "AP_RND_MIN_INF", "AP_WRAP"),
    distance=Signal(14, 4, "AP_RND_ZERO", "AP_WRAP"),
    time=Signal(12, 10, "AP_RND_CONV", "AP_WRAP"),
    direction=Signal(15, 3, "AP_TRN", "AP_WRAP"),
    ratio=Signal(14, 2, "AP_TRN_ZERO", "AP_SAT"),
    column=Signal(14, 1, "AP_RND_INF", "AP_WRAP"),
    weight=Signal(13, 3, "AP_RND_MIN_INF", "AP_WRAP"),
    change=Signal(19, 10, "AP_RND_ZERO", "AP_SAT"),
    angle=Signal(15, 0, "AP_RND_CONV", "AP_WRAP"),
    bend=Signal(14, -3, "AP_TRN", "AP_WRAP"),
    cot=Signal(11, 4, "AP_RND", "AP_WRAP"),
)
SPECIFICATIONS = {"default": DEFAULT, "narrow": NARROW, "odd_modes": ODD_MODES}
each_specification = pytest.mark.parametrize("formats", SPECIFICATIONS.values(), ids=SPECIFICATIONS)

COUNTED = TriggerStatus.TOO_FEW | TriggerStatus.TOO_MANY
FITTED = COUNTED | TriggerStatus.OVERFLOW | TriggerStatus.DEGENERATE | TriggerStatus.REJECTED
POSSIBLE_STATUS = {
    "circle": FITTED,
    "road": COUNTED,
    "helix": FITTED | TriggerStatus.NO_Z | TriggerStatus.NO_RADII | TriggerStatus.END_CAP,
}


@cache
def finder_for(formats):
    return lotf_cy.TrackFinder("panda-stt2", "trigger", "fixed", formats=Formats(trigger=formats))


def model_for(formats):
    return finder_for(formats).trigger.kernels


def scalar(kernel, name, outputs):
    return outputs[:, list(KERNELS[kernel].outputs.scalars).index(name)]


def all_three(formats, setup=None):
    setup = setup or model_for(formats).setup
    return [kind(formats, setup) for kind in (TriggerKernels, TriggerOracle, TriggerSimulation)]


def setups(formats):
    return strategies.setups(formats, finder_for(DEFAULT).trigger.design.values)


def assert_same_words(kernel, inputs, model, *others):
    expected = model.run(kernel, inputs)
    for other in others:
        assert_array_equal(other.run(kernel, inputs), expected, f"{type(other).__name__}, {kernel}")


@each_specification
@batches
@given(data=st.data())
def test_all_three_agree(formats, data):
    setup = data.draw(setups(formats))
    models = all_three(formats, setup)
    for kernel in KERNELS:
        inputs = data.draw(strategies.kernel_inputs(formats, setup, kernel, per_kind=4))
        assert_same_words(kernel, inputs, *models)


@pytest.mark.parametrize("specification", ["default", "odd_modes"])
@pytest.mark.parametrize("kernel", KERNELS)
def test_all_three_agree_on_the_corner_cases(specification, kernel):
    formats = SPECIFICATIONS[specification]
    inputs = corner_cases(formats, model_for(formats).setup, kernel)
    assert_same_words(kernel, inputs, *all_three(formats))


@each_specification
def test_all_three_agree_on_real_events(formats, data):
    finder, events = finder_for(formats), lotf_cy.read_events(data / "stt2_15gev.csv")[:3]
    samples = with_each_source(events, finder.drift).values()
    recorded = [record_trigger(finder, sample)[1] for sample in samples]
    sources = [set(calls["helix"].inputs[:, 1]) for calls in recorded]
    assert sources == [{constants.ISOCHRONES}, {constants.TIMES}, {constants.BARE}]
    for kernel in KERNELS:
        inputs = np.vstack([calls[kernel].inputs for calls in recorded])
        assert_same_words(kernel, inputs, *all_three(formats))


@batches
@given(formats=strategies.formats(), data=st.data())
def test_cython_equals_fxpmath_in_any_specification(formats, data):
    setup = data.draw(setups(formats))
    models = TriggerKernels(formats, setup), TriggerOracle(formats, setup)
    for kernel in KERNELS:
        inputs = data.draw(strategies.kernel_inputs(formats, setup, kernel))
        assert_same_words(kernel, inputs, *models)


@NO_WARNINGS
@given(case=cases())
def test_the_packed_search_equals_the_wide_one(case):
    try:
        finder, events = case.finder("trigger", arithmetic="fixed"), case.events()
    except lotf_cy.InputError:  # settings that the preset refuses
        reject()
    packed, wide = (finder.trigger.new_search(wide=wide) for wide in (False, True))
    assert_same(finder.reconstruct_with(events, packed), finder.reconstruct_with(events, wide))


def test_the_packed_search_equals_the_wide_one_on_simulated_events():
    finder = finder_for(DEFAULT)
    packed, wide = (finder.trigger.new_search(wide=wide) for wide in (False, True))
    assert isinstance(packed, PackedSearch) and not isinstance(wide, PackedSearch)
    events = lotf_cy.simulate(100, beam=15, mix=2, seed=1, geometry=finder.geometry)
    for sample in with_each_source(events, finder.drift).values():
        tracks = finder.reconstruct_with(sample, packed)
        assert len(tracks.track_id) > len(events)
        assert_same(tracks, finder.reconstruct_with(sample, wide))


def test_the_odd_specification_has_every_mode():
    assert {signal.rounding for signal in ODD_MODES.signals().values()} == set(ROUNDING_MODES)
    assert {signal.overflow for signal in ODD_MODES.signals().values()} == set(OVERFLOW_MODES)


def test_the_corner_cases_show_the_rounding_of_every_cast_that_drops_bits():
    formats, setup = ODD_MODES, model_for(ODD_MODES).setup
    inputs = {kernel: corner_cases(formats, setup, kernel) for kernel in KERNELS}
    for name, site in CASTS.items():
        signal = getattr(formats, site.signal)
        down, nearest = (
            TriggerKernels(formats, setup, casts={name: replace(signal, rounding=rounding)})
            for rounding in ("AP_TRN", "AP_RND")
        )
        shows = any((down.run(*call) != nearest.run(*call)).any() for call in inputs.items())
        assert shows == (formats.source_fraction(name) > signal.fraction), name


def test_the_oracle_takes_no_rows_and_refuses_wrong_ones():
    model = model_for(DEFAULT)
    oracle, rows = TriggerOracle(DEFAULT, model.setup), corner_cases(DEFAULT, model.setup, "road")
    assert_same_words("road", rows[:0], model, oracle)
    rows[3, 0] = 256
    with pytest.raises(FixedPointError, match="row 3: count is 256"):
        oracle.run("road", rows)


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_corner_cases_raise_every_status_bit(kernel):
    model = model_for(DEFAULT)
    status = scalar(kernel, "status", model.run(kernel, corner_cases(DEFAULT, model.setup, kernel)))
    assert np.bitwise_or.reduce(status) == POSSIBLE_STATUS[kernel]
    assert (status == 0).any()


def test_physical_inputs_give_good_tracks_from_each_source_of_radii():
    model, rng = model_for(DEFAULT), np.random.default_rng(0)
    inputs = random_inputs(DEFAULT, model.setup, "helix", "physical", 300, rng)
    is_good = scalar("helix", "is_good", model.run("helix", inputs))
    for source in range(3):
        assert 0.3 < is_good[inputs[:, 1] == source].mean() < 1
