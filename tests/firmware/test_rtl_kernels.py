"""The RTL of each kernel gives the words of the Cython one, whatever the stalls."""

from functools import cache

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fixedpoint import KERNELS, Formats, IntegerKernels, strategies
from hls_reference import RtlSimulation
from hls_reference.rtl.verilog import recipe
from tests.firmware.conftest import needs
from tests.firmware.strategies import EVERY_MODE, GROWING, sample

pytestmark = needs("iverilog")
SPECIFICATIONS = {"default": Formats(), "every_mode": EVERY_MODE, "growing": GROWING}
LOOPING = ("nearest", "z_line")


@cache
def simulation(formats, kernel):
    return RtlSimulation(formats, tops=[kernel], simulator="icarus")


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("name", SPECIFICATIONS)
@settings(max_examples=max(settings().max_examples // 16, 3))  # each is a batch
@given(data=st.data(), seed=st.integers(0, 1000))
def test_the_rtl_equals_cython(name, kernel, data, seed):
    formats = SPECIFICATIONS[name]
    per_kind = 3 if kernel in LOOPING else 15
    inputs = data.draw(strategies.kernel_inputs(formats, kernel, per_kind=per_kind))
    outputs = simulation(formats, kernel).run(kernel, inputs, seed=seed)
    assert_array_equal(outputs, IntegerKernels(formats).run(kernel, inputs))


@pytest.mark.parametrize("kernel", [kernel for kernel in KERNELS if kernel not in LOOPING])
def test_a_feed_forward_kernel_takes_a_call_in_each_clock(kernel):
    inputs = sample(Formats(), kernel, 20)
    answer = simulation(Formats(), kernel).answer(kernel, inputs, stalls=0, resets=0)
    side, clock, _ = answer.clocks.T
    for port in (0, 1):
        assert clock[side == port].max() - clock[side == port].min() == len(inputs) - 1


def test_the_cache_knows_all_that_the_design_imports():
    sources = recipe(Formats(), None)
    assert {"fixedpoint.constants", "hls_reference.rtl.design.flow"} <= sources.keys()
    assert not any("design.trigger" in name for name in sources)
