"""The RTL of the trigger's kernels gives the words of the Cython ones, after any gap or reset."""

import numpy as np
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fixedpoint.trigger import strategies
from fixedpoint.trigger.model import TriggerKernels
from fixedpoint.trigger.signatures import KERNELS
from fixedpoint.trigger.stimuli import corner_cases
from lotf_cy.firmware import VectorSet
from tests.firmware.conftest import needs
from tests.firmware.kernel_bench import KernelBench
from tests.firmware.test_trigger_kernels import ODD_MODES, setups

IS_LONG = settings().max_examples >= 300
SIMULATOR = "verilator" if IS_LONG else "icarus"  # the first takes longer to build than to run
FORMATS = st.just(ODD_MODES) | strategies.formats() if IS_LONG else st.just(ODD_MODES)
pytestmark = [pytest.mark.slow, needs("iverilog", "verilator")]


def sample(rows, size):
    """A helix takes Icarus a tenth of a second, so only the long profile takes all rows."""
    return rows if IS_LONG else rows[:: -(-len(rows) // size)]


def assert_same_words(bench, model, kernel, rows, seed):
    answer = bench.answer(kernel, rows, seed)
    assert_array_equal(answer.rows, model.run(kernel, rows)[:, bench.fields(kernel)], kernel)


def test_the_directed_rows_give_the_same_words(trigger_vectors, tmp_path):
    """Together they show any wrong mode of a cast, and any register that is off by one."""
    vectors = VectorSet.open(trigger_vectors)
    formats, setup = vectors.formats.trigger, vectors.design.setup
    bench = KernelBench(formats, setup, tmp_path, simulator=SIMULATOR)
    model = TriggerKernels(formats, setup)
    for kernel in KERNELS:
        rows = vectors.inputs(kernel)[[event is None for event, _ in vectors.labels[kernel]]]
        directed, corners = np.split(rows, [-len(corner_cases(formats, setup, kernel))])
        assert_same_words(bench, model, kernel, sample(directed, 16), None)
        assert_same_words(bench, model, kernel, sample(corners, 8), 0)


# Each example is a design, which takes seconds to make; too long to shrink it.
@settings(max_examples=max(settings().max_examples // 30, 1), phases=[Phase.generate])
@given(formats=FORMATS, data=st.data(), seed=st.integers(0, 1000))
def test_other_formats_and_setups_give_the_same_words(tmp_path_factory, formats, data, seed):
    assume(seed)  # or a short run would only try the simplest example
    setup = data.draw(setups(formats))
    bench = KernelBench(formats, setup, tmp_path_factory.mktemp("kernels"), places=seed % 2)
    for kernel in KERNELS:
        rows = data.draw(strategies.kernel_inputs(formats, setup, kernel, per_kind=2))
        assert_same_words(bench, TriggerKernels(formats, setup), kernel, rows, seed)
