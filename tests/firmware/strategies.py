"""Specifications and raw inputs for the firmware tests."""

from dataclasses import replace

import numpy as np
from hypothesis import settings

from fixedpoint import Formats, Signal
from fixedpoint.stimuli import KINDS, random_inputs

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

# Casts that add bits or drop none, products beyond one DSP slice, and the shortest tables.
GROWING = Formats(
    position=Signal(14, 7, "AP_TRN_ZERO", "AP_SAT"),
    step=Signal(20, 8, "AP_TRN", "AP_WRAP"),
    area=Signal(32, 7, "AP_RND_ZERO", "AP_SAT"),
    coefficient=Signal(6, 3),
    wire_slope=Signal(8, 0),
    crossing=Signal(22, 1, "AP_RND_INF", "AP_SAT"),
    z=Signal(21, 8, "AP_RND_CONV", "AP_WRAP"),
    path=Signal(12, 8, "AP_RND_CONV", "AP_SAT"),
    lever=Signal(16, 10, "AP_TRN", "AP_SAT"),
    covariance=Signal(14, 14, "AP_RND_MIN_INF", "AP_WRAP"),
    z_slope=Signal(20, 3, "AP_RND", "AP_WRAP"),
    intercept=Signal(32, 9, "AP_TRN_ZERO", "AP_SAT"),
    table=Signal(7, 3, "AP_RND_INF", "AP_WRAP"),
    table_bits=1,
)


def in_modes(formats, **modes):
    return replace(formats, **{n: replace(s, **modes) for n, s in formats.signals().items()})


def sample(formats, kernel, per_kind=300):
    rng = np.random.default_rng(0)
    return np.vstack([random_inputs(formats, kernel, kind, per_kind, rng) for kind in KINDS])
