"""Float and fixed kernels differ by no more than the documented budget."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixedpoint import KERNELS, Formats, IntegerKernels, Status, ports
from fixedpoint.stimuli import random_inputs
from fixedpoint.strategies import physical_rows
from tests.firmware.bounds import Budget
from tests.firmware.strategies import EVERY_MODE, in_modes

SPECIFICATIONS = {
    "default": Formats(),
    "truncating": in_modes(Formats(), rounding="AP_TRN"),
    "coarse": EVERY_MODE,
}
DOUBLE_ROUNDING = 1e-9
budget_of = cache(Budget)


def differences_and_bounds(probe, formats, kernel, rows):
    status = IntegerKernels(formats).run(kernel, rows)[:, -1]
    lsbs = [2.0**-field.fraction for field in ports(formats, kernel).inputs]
    physical = np.asarray(rows)[status & Status.OVERFLOW == 0] * lsbs
    pairs = [pair for row in physical for pair in getattr(budget_of(formats, probe), kernel)(row)]
    return np.reshape(pairs, (-1, 2)).T


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("formats", SPECIFICATIONS.values(), ids=SPECIFICATIONS)
@given(data=st.data(), seed=st.integers(0, 2**32))
def test_differences_stay_within_the_bound(probe, formats, kernel, data, seed):
    row = data.draw(physical_rows(formats, kernel))
    others = random_inputs(formats, kernel, "physical", 5, np.random.default_rng(seed))
    differences, bounds = differences_and_bounds(probe, formats, kernel, np.vstack([row, others]))
    assert (differences <= bounds + DOUBLE_ROUNDING).all()


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_bounds_are_approached(probe, kernel):
    """In coarse formats decisions do differ, and errors come near enough for a bound to bite."""
    count = 8000 if kernel in ("nearest", "merge_test") else 500
    rows = random_inputs(EVERY_MODE, kernel, "physical", count, np.random.default_rng(0))
    differences, bounds = differences_and_bounds(probe, EVERY_MODE, kernel, rows)
    assert (differences <= bounds + DOUBLE_ROUNDING).all()
    assert (differences > bounds / 5).any()
