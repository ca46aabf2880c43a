"""The vectors catch every small fault, and their score says so truly."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import lotf_cy
from fixedpoint import KERNELS, OVERFLOW_MODES, ROUNDING_MODES, Formats, IntegerKernels, strategies
from fixedpoint.coverage import SIGNAL, faults_of, faulty_outputs, measure_coverage
from fixedpoint.probe import Probe
from fixedpoint.stimuli import corner_cases
from lotf_cy import firmware
from tests.firmware.strategies import EVERY_MODE, batches, sample
from tests.firmware.test_check import OTHER

OTHERS = {"every_mode": EVERY_MODE, "truncating": OTHER}


def with_mode(formats, name, mode):
    key = "rounding" if mode in ROUNDING_MODES else "overflow"
    return replace(formats, **{name: replace(getattr(formats, name), **{key: mode})})


def shown_changes(formats, inputs):
    """The changes of a mode that alter an output of the compiled kernels, not of the probe."""
    right = {kernel: IntegerKernels(formats).run(kernel, rows) for kernel, rows in inputs.items()}
    shown = set()
    for name, mode in product(formats.signals(), (*ROUNDING_MODES, *OVERFLOW_MODES)):
        wrong = IntegerKernels(with_mode(formats, name, mode))
        shown |= {(k, name, mode) for k in inputs if (wrong.run(k, inputs[k]) != right[k]).any()}
    return shown


def corners_of(given):
    return {k: given.inputs(k)[[event is None for event, _ in given.labels[k]]] for k in KERNELS}


@pytest.mark.parametrize("name", ["default", "narrowest", *OTHERS])
def test_the_corner_cases_alone_catch_every_change_of_a_mode(name, scanned, events, tmp_path):
    formats = {"default": Formats(), "narrowest": scanned[0].narrowest, **OTHERS}[name]
    given = firmware.vectors(events[:1], tmp_path, formats)
    caught = shown_changes(formats, corners_of(given))
    assert shown_changes(formats, {k: sample(formats, k) for k in KERNELS}) <= caught
    assert len(caught) == given.coverage.planted[SIGNAL] >= 119
    assert not any(given.coverage.missed.values())


def test_the_score_is_printed_and_kept(events, tmp_path, lotf):
    lotf_cy.write_events(events[:10], tmp_path / "hits.csv")
    made = lotf("vectors", tmp_path / "hits.csv", "-o", tmp_path / "v")
    checked = lotf("check", tmp_path / "v", "--response", tmp_path / "v/expected")
    for status, text in (made, checked):
        assert status == 0
        assert "128 of 128 changes of a signal's" in text
        assert "81 of 81 thresholds" in text


def test_the_score_of_weaker_vectors_names_what_they_miss():
    inputs = {kernel: corner_cases(Formats(), kernel) for kernel in KERNELS}
    score = measure_coverage(Formats(), inputs)
    assert score.caught(SIGNAL) == len(shown_changes(Formats(), inputs)) < score.planted[SIGNAL]
    assert "intersect: comparison 'crossing < 0.015625', moved by -1 LSB" in str(score)


def test_the_casts_of_intersect_meet_their_ties_and_limits(answered):
    taps = Probe(
        Formats(), "intersect", corners_of(firmware.VectorSet.open(answered))["intersect"]
    ).taps
    for name in ("crossing", "area", "z"):
        signal, values = getattr(Formats(), name), taps[name][~np.isnan(taps[name])]
        ties = values[values % 1 == 0.5]
        assert len(set(zip(ties < 0, ties % 2, strict=True))) == 4
        limits = {signal.lowest - 1, signal.lowest, signal.highest, signal.highest + 1}
        assert limits <= set(np.floor(values + 0.5))
    for name in ("crossing < 0.015625", "-0.015625 < crossing"):
        assert {-1, 0, 1} <= set(taps[name].ravel())


@pytest.mark.parametrize("kernel", KERNELS)
@batches
@given(formats=strategies.formats(), data=st.data())
def test_the_probe_is_the_kernel_with_and_without_a_fault(kernel, formats, data):
    inputs = data.draw(strategies.kernel_inputs(formats, kernel))
    probe = Probe(formats, kernel, inputs)
    assert_array_equal(probe.outputs, IntegerKernels(formats).run(kernel, inputs))
    faults = [fault for fault in faults_of(probe, kernel) if fault.kind == SIGNAL]
    for fault in faults[::5]:
        wrong = IntegerKernels(with_mode(formats, fault.place, fault.change))
        assert_array_equal(faulty_outputs(formats, fault, inputs), wrong.run(kernel, inputs))
    assert shown_changes(formats, {kernel: inputs}) <= {(kernel, f.place, f.change) for f in faults}
