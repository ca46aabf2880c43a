"""No output bit changes by accident. After a change on purpose, from the checkout's root:

lotf simulate --events 3 --mix 3 --seed 1 -o build/golden.csv
lotf firmware vectors build/golden.csv -o tests/firmware/golden
"""

from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from fixedpoint import KERNELS, Formats, IntegerKernels
from lotf_cy import firmware

GOLDEN = Path(__file__).parent / "golden"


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


def test_the_design_gives_the_golden_words(tmp_path):
    comparison = firmware.check(GOLDEN, response=firmware.csim(GOLDEN, response=tmp_path))
    assert comparison.passed, f"{comparison}\n{__doc__}"
