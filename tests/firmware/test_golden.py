"""No output bit changes by accident. After a change on purpose, from the checkout's root:

lotf simulate --events 3 --mix 3 --seed 1 -o build/golden.csv
lotf firmware vectors build/golden.csv -o tests/firmware/golden
python -m tests.firmware.test_golden

The last writes those of the trigger's kernels: the calls of two events, and the directed inputs.
"""

from dataclasses import replace
from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

import lotf_cy
from fixedpoint import KERNELS, Formats, IntegerKernels
from fixedpoint.trigger.coverage import trigger_coverage
from fixedpoint.trigger.model import TriggerKernels
from fixedpoint.trigger.oracle import TriggerOracle
from fixedpoint.trigger.stimuli import corner_cases
from lotf_cy import firmware
from lotf_cy.firmware.common import write_folder
from lotf_cy.firmware.recording import recording_of
from lotf_cy.firmware.vector_set import MANIFEST, Calls

GOLDEN = Path(__file__).parent / "golden"
GOLDEN_TRIGGER = GOLDEN.with_name("golden_trigger")


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_kernels_give_the_golden_words(kernel):
    golden = firmware.VectorSet.open(GOLDEN, Formats())
    assert golden.labels[kernel][0][0] is not None, "the simulated events never call this kernel"
    outputs = IntegerKernels().run(kernel, golden.inputs(kernel))
    assert_array_equal(outputs, golden.expected(kernel), err_msg=__doc__)


def test_the_z_phase_gives_the_golden_words():
    golden, engine = firmware.VectorSet.open(GOLDEN, Formats()), firmware.ZEngine()
    assert engine.roms.digest == golden.roms.digest, __doc__
    outputs = engine.run(golden.inputs("z_engine"))
    assert_array_equal(outputs, golden.expected("z_engine"), err_msg=__doc__)


@pytest.mark.parametrize("kind", [TriggerKernels, TriggerOracle])
def test_the_trigger_gives_the_golden_words(kind):
    golden = firmware.VectorSet.open(GOLDEN_TRIGGER, Formats(), preset="trigger")
    model = kind(golden.formats.trigger, golden.design.setup)
    for kernel in golden.tops:
        outputs = model.run(kernel, golden.inputs(kernel))
        assert_array_equal(outputs, golden.expected(kernel), err_msg=__doc__)


@pytest.mark.parametrize("folder", [GOLDEN, GOLDEN_TRIGGER], ids=["paper", "trigger"])
def test_the_design_gives_the_golden_words(folder, tmp_path):
    comparison = firmware.check(folder, response=firmware.csim(folder, response=tmp_path))
    assert comparison.passed, f"{comparison}\n{__doc__}"


def write_golden_trigger():
    finder = lotf_cy.TrackFinder("panda-stt2", "trigger", "fixed")
    events = lotf_cy.simulate(2, geometry="panda-stt2", seed=1)
    whole, calls = recording_of(finder, events, sweep=False), {}
    whole = whole._replace(design=replace(whole.design, roms=None))
    model = finder.trigger.kernels
    for kernel in whole.design.kernels:
        undirected = len(corner_cases(model.formats, model.setup, kernel))
        calls[kernel] = Calls(*(column[:-undirected] for column in whole.calls[kernel]))
    score = trigger_coverage(model.formats, model.setup, {k: c.inputs for k, c in calls.items()})
    write_folder(GOLDEN_TRIGGER, whole._replace(calls=calls, coverage=score).files(), MANIFEST)


if __name__ == "__main__":
    write_golden_trigger()
