"""Cython, fxpmath and the compiled C++ agree in every bit, and would be seen not to."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from fixedpoint import (
    KERNELS,
    OVERFLOW_MODES,
    ROUNDING_MODES,
    Formats,
    IntegerKernels,
    Status,
    ports,
    strategies,
)
from fixedpoint.oracle import Oracle
from fixedpoint.stimuli import corner_cases
from fixedpoint.tables import make_tables
from hls_reference import xilinx_include
from hls_reference.sources import design_sources
from tests.firmware.conftest import compiled
from tests.firmware.strategies import (
    EVERY_MODE,
    batches,
    in_modes,
    sample,
)

pytestmark = pytest.mark.slow

COUNTED = Status.TOO_FEW | Status.TOO_MANY
POSSIBLE_STATUS = {
    "anchor": COUNTED,
    "predict": COUNTED | Status.OVERFLOW | Status.DEGENERATE,
    "nearest": COUNTED | Status.OVERFLOW,
    "merge_test": Status.OVERFLOW | Status.DEGENERATE,
    "wire_point": Status.OVERFLOW | Status.CLAMPED,
    "intersect": Status.OVERFLOW | Status.DEGENERATE | Status.CLAMPED,
    "path_length": Status.OVERFLOW | Status.DEGENERATE,
    "z_line": COUNTED | Status.OVERFLOW | Status.DEGENERATE,
    "z_at": Status.CLAMPED,
}

# Each of the 16 values of a word that lies wholly below the LSB of the signal.
TINY_CASTS = """
#include <iostream>
#include "lotf_arithmetic.h"
template <ap_q_mode MODE>
void show() {
  for (int raw = -8; raw < 8; ++raw) {
    lotf::status_t status = 0;
    const auto tiny = lotf::from_raw<ap_fixed<4, -5>>(raw);
    std::cout << lotf::narrow<ap_fixed<6, 6, MODE, AP_SAT>>(tiny, status).to_int() << " ";
  }
}
"""


def assert_same_words(kernel, inputs, *models):
    first, *others = (model.run(kernel, inputs) for model in models)
    for model, outputs in zip(models[1:], others, strict=True):
        assert_array_equal(outputs, first, err_msg=f"{type(model).__name__}, {kernel}")


def caught(kernel, *models, inputs=None):
    inputs = sample(models[0].formats, kernel) if inputs is None else inputs
    with pytest.raises(AssertionError, match="Mismatched elements"):
        assert_same_words(kernel, inputs, *models)


@pytest.mark.parametrize("kernel", KERNELS)
@batches
@given(data=st.data())
def test_all_three_agree(design, kernel, data):
    inputs = data.draw(strategies.kernel_inputs(design.formats, kernel))
    assert_same_words(
        kernel, inputs, IntegerKernels(design.formats), Oracle(design.formats), design
    )


@pytest.mark.parametrize("kernel", KERNELS)
def test_all_three_agree_on_the_corner_cases(design, kernel):
    inputs = corner_cases(design.formats, kernel)
    assert_same_words(
        kernel, inputs, IntegerKernels(design.formats), Oracle(design.formats), design
    )


@pytest.mark.parametrize("kernel", KERNELS)
@batches
@given(formats=strategies.formats(), data=st.data())
def test_cython_equals_fxpmath_in_any_specification(kernel, formats, data):
    inputs = data.draw(strategies.kernel_inputs(formats, kernel))
    assert_same_words(kernel, inputs, IntegerKernels(formats), Oracle(formats))


@pytest.mark.parametrize("rounding", ROUNDING_MODES)
def test_cython_equals_fxpmath_in_each_mode(rounding):
    for overflow in OVERFLOW_MODES:
        formats = in_modes(EVERY_MODE, rounding=rounding, overflow=overflow)
        for kernel in KERNELS:
            inputs = sample(formats, kernel, 40)
            assert_same_words(kernel, inputs, IntegerKernels(formats), Oracle(formats))


def test_a_cast_may_drop_more_bits_than_its_source_has(tmp_path):
    for name, content in design_sources(Formats()).items():
        (tmp_path / name).write_bytes(content)
    casts = "".join(f"show<{mode}>();" for mode in ROUNDING_MODES)
    (tmp_path / "tiny.cpp").write_text(TINY_CASTS + f"int main() {{ {casts} }}")
    command = ["g++", "-std=c++14", "-isystem", xilinx_include(), "tiny.cpp", "-o", "tiny"]
    subprocess.run(command, cwd=tmp_path, check=True)
    words = subprocess.check_output([tmp_path / "tiny"], text=True).split()
    assert words == ["-1"] * 8 + ["0"] * (8 + 16 * 6)  # only AP_TRN leaves 0, below it


def test_the_compiled_specification_has_every_mode():
    rounded = [s for n, s in EVERY_MODE.signals().items() if n not in ("coefficient", "wire_slope")]
    assert {signal.rounding for signal in rounded} == set(ROUNDING_MODES)
    assert {signal.overflow for signal in rounded} == set(OVERFLOW_MODES)


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_inputs_raise_every_status_bit(kernel):
    for inputs in (corner_cases(Formats(), kernel), sample(Formats(), kernel, 40)):
        status = IntegerKernels().run(kernel, inputs)[:, -1]
        assert np.bitwise_or.reduce(status) == POSSIBLE_STATUS[kernel]
        assert (status == 0).any()


@pytest.mark.parametrize(
    ("signal", "kernel"),
    [
        ("position", "anchor"),
        ("step", "path_length"),
        ("crossing", "intersect"),
        ("z", "z_at"),
        ("path", "path_length"),
        ("lever", "z_line"),
        ("intercept", "z_line"),
    ],
)
def test_any_other_rounding_mode_is_caught(signal, kernel):
    right, design = getattr(EVERY_MODE, signal), compiled(EVERY_MODE)
    inputs = sample(EVERY_MODE, kernel, 3000 if kernel == "intersect" else 300)
    expected = design.run(kernel, inputs)
    unnoticed = []
    for rounding in ROUNDING_MODES:
        formats = replace(EVERY_MODE, **{signal: replace(right, rounding=rounding)})
        if np.array_equal(IntegerKernels(formats).run(kernel, inputs), expected):
            unnoticed.append(rounding)
    assert unnoticed == [right.rounding]


def test_another_overflow_mode_is_caught():
    caught("predict", IntegerKernels(in_modes(Formats(), overflow="AP_WRAP")), compiled())


@pytest.mark.parametrize(
    ("table", "kernel"),
    [("inverse", "z_line"), ("reciprocal", "intersect"), ("root", "path_length")],
)
def test_the_corner_cases_catch_any_table_entry_that_is_one_lsb_off(table, kernel):
    tables, inputs = make_tables(Formats()), corner_cases(Formats(), kernel)
    expected = compiled().run(kernel, inputs)
    for entry in np.flatnonzero(getattr(tables, table)):
        entries = list(getattr(tables, table))
        entries[entry] -= 1
        spoilt = IntegerKernels(tables=tables._replace(**{table: entries}))
        assert not np.array_equal(spoilt.run(kernel, inputs), expected), entry
    caught(kernel, spoilt, Oracle(), inputs=inputs)


@pytest.mark.parametrize(
    ("signal", "kernel"), [("step", "path_length"), ("crossing", "intersect"), ("lever", "z_line")]
)
def test_a_dropped_bit_inside_a_kernel_is_caught(signal, kernel):
    full = getattr(Formats(), signal)
    for dropped in (
        full.resized(fraction=full.fraction - 1),
        full.resized(integer=full.integer - 1),
    ):
        narrower = Formats(**{signal: dropped})
        assert ports(narrower, kernel) == ports(Formats(), kernel)
        caught(kernel, IntegerKernels(narrower), compiled())
        caught(kernel, IntegerKernels(narrower), Oracle())
