"""Specifications and raw inputs for the firmware tests."""

from dataclasses import replace

import numpy as np
from hypothesis import assume, settings
from hypothesis import strategies as st

from fixedpoint import OVERFLOW_MODES, ROUNDING_MODES, FixedPointError, Formats, Signal, ports
from fixedpoint.stimuli import CAPACITY, KINDS, PHYSICAL, random_inputs

# An example here is a batch of over a hundred vectors.
batches = settings(max_examples=max(settings().max_examples // 8, 5))

# Every signal that rounds has fewer fraction bits than its source, so its mode matters.
EVERY_MODE = Formats(
    position=Signal(15, 7, "AP_RND_CONV", "AP_WRAP"),
    step=Signal(12, 6, "AP_RND_INF", "AP_SAT"),
    area=Signal(17, 9, "AP_TRN", "AP_WRAP"),
    coefficient=Signal(11, 2),
    wire_slope=Signal(10, -2),
    crossing=Signal(12, 2, "AP_RND_ZERO", "AP_WRAP"),
    z=Signal(14, 9, "AP_TRN_ZERO", "AP_SAT"),
    path=Signal(16, 9, "AP_RND_MIN_INF", "AP_WRAP"),
    lever=Signal(11, 7, "AP_RND", "AP_WRAP"),
    covariance=Signal(19, 16, "AP_RND_CONV", "AP_SAT"),
    z_slope=Signal(13, 5, "AP_RND_ZERO", "AP_SAT"),
    intercept=Signal(15, 11, "AP_RND_INF", "AP_WRAP"),
    table=Signal(13, 2, "AP_TRN", "AP_SAT"),
    table_bits=4,
)


def in_modes(formats, **modes):
    return replace(formats, **{n: replace(s, **modes) for n, s in formats.signals().items()})


@st.composite
def specifications(draw):
    signals = {}
    for name, default in Formats().signals().items():
        fewest = {"table": 7, "crossing": 6}.get(name, 0)
        integer = default.integer + draw(st.integers(0 if default.integer == 2 else -4, 2))
        fraction = draw(st.integers(max(fewest, 2 - integer), max(22 - integer, fewest)))
        modes = draw(st.sampled_from(ROUNDING_MODES)), draw(st.sampled_from(OVERFLOW_MODES))
        signals[name] = Signal(integer + fraction, integer, *modes)
    try:
        return Formats(**signals, table_bits=draw(st.integers(1, 6)))
    except FixedPointError:
        assume(False)


def any_word(field):
    limits = [field.lowest, field.lowest + 1, 0, 1, field.highest - 1, field.highest]
    return st.integers(field.lowest, field.highest) | st.sampled_from(limits)


def physical_word(field, kernel):
    if not field.signed:
        return st.integers(1, CAPACITY[kernel]) if field.signal == "count" else st.integers(0, 1)
    span = np.ldexp(PHYSICAL.get(field.name) or PHYSICAL[field.signal], field.fraction)
    return st.integers(*np.clip(span, field.lowest, field.highest).astype(int).tolist())


def physical_rows(formats, kernel):
    return st.tuples(*(physical_word(field, kernel) for field in ports(formats, kernel).inputs))


@st.composite
def batches_of(draw, formats, kernel):
    """A few rows that hypothesis chooses word by word, and many of each kind from its seed."""
    anything = st.tuples(*map(any_word, ports(formats, kernel).inputs))
    chosen = draw(st.lists(anything | physical_rows(formats, kernel), min_size=1, max_size=3))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    return np.vstack([chosen, *(random_inputs(formats, kernel, kind, 40, rng) for kind in KINDS)])


def sample(formats, kernel, per_kind=300):
    rng = np.random.default_rng(0)
    return np.vstack([random_inputs(formats, kernel, kind, per_kind, rng) for kind in KINDS])
