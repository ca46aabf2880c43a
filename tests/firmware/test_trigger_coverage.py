"""The trigger's vectors catch every small fault, and their score says so truly.

The faults are listed and planted here afresh: every mode at every cast, and every register.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import lotf_cy
from fixedpoint import OVERFLOW_MODES, ROUNDING_MODES, Formats, TriggerFormats
from fixedpoint.coverage import CAST, REGISTER
from fixedpoint.trigger.coverage import trigger_coverage
from fixedpoint.trigger.faults import trigger_faults
from fixedpoint.trigger.formats import CASTS
from fixedpoint.trigger.model import TriggerKernels
from fixedpoint.trigger.signatures import KERNELS, REGISTERS
from fixedpoint.trigger.stimuli import KINDS, corner_cases, random_inputs
from lotf_cy.firmware import VectorSet
from lotf_cy.testing.odd_geometries import BY_NAME


def wrong_models(formats, setup):
    for cast, mode in product(CASTS, (*ROUNDING_MODES, *OVERFLOW_MODES)):
        right = getattr(formats, CASTS[cast].signal)
        wrong = replace(right, **{"rounding" if mode in ROUNDING_MODES else "overflow": mode})
        if wrong != right:
            yield (CAST, cast, mode), TriggerKernels(formats, setup, casts={cast: wrong})
    for name, step in product(REGISTERS, (1, -1)):
        registers = setup.registers | {name: setup.registers[name] + step}
        if registers[name] >= 0:
            wrong = setup._replace(registers=registers)
            yield (REGISTER, name, step), TriggerKernels(formats, wrong)


def shown(formats, setup, inputs, known=()):
    """The faults, beside those known, that change an output."""
    right = TriggerKernels(formats, setup)
    parts = {
        kernel: [(part, right.run(kernel, part)) for part in np.split(rows, [80])]
        for kernel, rows in inputs.items()
    }
    return {
        (kernel, *fault)
        for fault, model in wrong_models(formats, setup)
        for kernel in inputs
        if (kernel, *fault) not in known
        and any((model.run(kernel, rows) != words).any() for rows, words in parts[kernel])
    }


def require_true_score(score, caught):
    for kind in (CAST, REGISTER):
        assert score.caught(kind) == sum(fault[1] == kind for fault in caught)


def test_the_corner_cases_alone_catch_every_fault(trigger_vectors):
    given = VectorSet.open(trigger_vectors)
    formats, setup = given.formats.trigger, given.design.setup
    inputs = {k: given.inputs(k)[[e is None for e, _ in given.labels[k]]] for k in KERNELS}
    caught = shown(formats, setup, inputs)
    require_true_score(given.coverage, caught)
    assert not any(given.coverage.missed.values())
    assert given.coverage.planted == {"signal": 165, "cast": 318, "register": 58}
    steps = {fault[2:] for fault in caught if fault[1] == REGISTER}
    assert steps == set(product(REGISTERS, (1, -1)))


def test_the_score_of_weaker_vectors_names_what_they_miss(trigger_vectors):
    design = VectorSet.open(trigger_vectors).design
    formats, setup = design.formats.trigger, design.setup
    inputs = {k: corner_cases(formats, setup, k)[::8] for k in KERNELS}
    score = trigger_coverage(formats, setup, inputs)
    require_true_score(score, shown(formats, setup, inputs))
    assert "helix: register 'stiff', +1 LSB" in str(score)


@pytest.mark.parametrize("geometry", ["panda-stt1", "only axial"])
def test_no_fault_that_shows_is_left_out_of_the_count_in_narrow_formats(geometry):
    """Few bits make ties and overflows common."""
    narrow = {
        name: signal.resized(fraction=max(signal.fraction - 5, 0))
        for name, signal in TriggerFormats().signals().items()
    }
    narrow["weight"] = narrow["weight"].resized(integer=3)
    formats = TriggerFormats(**narrow)
    finder = lotf_cy.TrackFinder(
        BY_NAME[geometry], "trigger", "fixed", formats=Formats(trigger=formats)
    )
    setup, rng = finder.trigger.kernels.setup, np.random.default_rng(5)
    inputs = {
        k: np.vstack([random_inputs(formats, setup, k, kind, 30, rng) for kind in KINDS])
        for k in KERNELS
    }
    counted = {
        (k, f.kind, f.place, int(f.change.split()[0]) if f.kind == REGISTER else f.change)
        for k in KERNELS
        for f in trigger_faults(formats, setup, k)
    }
    assert not shown(formats, setup, inputs, counted)
