"""What the integer kernels give for inputs whose answer is known."""

from fractions import Fraction

import numpy as np
import pytest

from fixedpoint import KERNELS, FixedPointError, Formats, IntegerKernels, Signal, Status, ports
from fixedpoint.oracle import Oracle
from fixedpoint.stimuli import rows_of
from fixedpoint.tables import make_tables
from tests.firmware.conftest import compiled
from tests.firmware.strategies import EVERY_MODE

WIRE = {"wire_x": 20, "wire_z": 35, "slope_x": 1 / 16, "half_z": 75}
LINE = {"path0": 20, "z0": 30, "path1": 28, "z1": 34}
CUT = {"cut_squared": 25, "tie_margin": 1 / 16}
ANGLE = {"sine": np.sin(np.radians(110)), "cosine": np.cos(np.radians(110)), "end_a_x": 2}
LIMITS = {"z_min": -40, "z_max": 110}
BENT = {"count": 3, "anchor1_x": 1, "anchor2_x": 2, "anchor2_y": 3}
OK = 0


def call(kernel, formats=None, model=IntegerKernels, **values):
    formats = formats or Formats()
    outputs = model(formats).run(kernel, rows_of(ports(formats, kernel).inputs, values))[0]
    return [
        w * 2.0**-f.fraction for w, f in zip(outputs, ports(formats, kernel).outputs, strict=True)
    ]


@pytest.mark.parametrize(
    ("kernel", "values", "outputs"),
    [
        ("anchor", {"count": 3, "tube0_x": 1, "tube1_x": 2, "tube2_x": 6}, [3, 0, OK]),
        ("anchor", {"count": 1, "tube0_y": -7, "tube1_y": 50}, [0, -7, OK]),
        ("anchor", {"count": 0, "tube0_x": 1}, [0, 0, Status.TOO_FEW]),
        ("anchor", {"count": 4, "tube0_x": 3}, [1, 0, Status.TOO_MANY]),
        ("predict", BENT, [3, 4, OK]),
        ("predict", {**BENT, "quadratic": 1}, [3, 9, OK]),
        ("predict", {**BENT, "count": 2}, [2, 0, OK]),
        ("predict", {"count": 2, "anchor0_x": 5, "anchor1_x": 5}, [5, 0, Status.DEGENERATE]),
        ("predict", {"count": 2, "anchor1_x": -40}, [-64, 0, Status.OVERFLOW]),
        ("nearest", {**CUT, "count": 2, "candidate0_x": 2, "candidate1_y": -1}, [1, 1, OK]),
        ("nearest", {**CUT, "count": 2, "candidate0_x": 1, "candidate1_y": 0.99}, [1, 0, OK]),
        ("nearest", {**CUT, "count": 1, "candidate0_x": 3, "candidate0_y": 4}, [0, 0, OK]),
        ("nearest", {**CUT, "count": 1, "candidate0_x": 4.999}, [1, 0, OK]),
        ("merge_test", {**ANGLE, "end_b_x": -0.38, "end_b_y": 1}, [1, OK]),
        ("merge_test", {**ANGLE, "end_b_x": -0.35, "end_b_y": -1}, [0, OK]),
        ("merge_test", ANGLE, [0, Status.DEGENERATE]),
        ("wire_point", {**WIRE, "z": 51}, [21, 0, OK]),
        ("wire_point", {**WIRE, "z": -200}, [20 - 75 / 16, 0, Status.CLAMPED]),
        ("intersect", {**WIRE, "start_x": 20, "start_y": -1, "stop_x": 22, "stop_y": 1}, [51, OK]),
        ("intersect", {**WIRE, "start_x": 30, "stop_x": 30, "stop_y": 1}, [110, Status.CLAMPED]),
        ("intersect", {**WIRE, "start_y": 1, "stop_x": 9, "stop_y": 1}, [0, Status.DEGENERATE]),
        ("path_length", {"at_start": 10, "stop_x": -3, "stop_y": 4}, [15, OK]),
        ("path_length", {"at_start": 10}, [10, Status.DEGENERATE]),
        ("z_line", {**LINE, "count": 2}, [20, 0.5, OK]),
        ("z_line", {"count": 1, "origin": 1, "path0": 16, "z0": -32}, [0, -2, OK]),
        ("z_line", {**LINE, "count": 2, "path1": 21}, [32, 0, Status.DEGENERATE]),
        ("z_line", {**LINE, "count": 0, "origin": 1}, [0, 0, Status.TOO_FEW]),
        ("z_at", {**LIMITS, "z0": 20, "slope": 0.5, "path": 31}, [35.5, OK]),
        ("z_at", {**LIMITS, "slope": -60, "path": 1000}, [-40, Status.CLAMPED]),
    ],
)
def test_worked_example(kernel, values, outputs):
    assert call(kernel, **values) == outputs


@pytest.mark.parametrize(
    ("rounding", "rounded"),
    [
        ("AP_TRN", [-3, -2, 1, 2]),
        ("AP_TRN_ZERO", [-2, -1, 1, 2]),
        ("AP_RND", [-2, -1, 2, 3]),
        ("AP_RND_ZERO", [-2, -1, 1, 2]),
        ("AP_RND_MIN_INF", [-3, -2, 1, 2]),
        ("AP_RND_INF", [-3, -2, 2, 3]),
        ("AP_RND_CONV", [-2, -2, 2, 2]),
    ],
)
def test_ties_go_where_the_mode_says(rounding, rounded):
    whole_cm = Formats(position=Signal(7, 7, rounding))
    pairs = [{"tube0_x": x, "tube1_x": x + 1} for x in (-3, -2, 1, 2)]
    assert [call("anchor", whole_cm, count=2, **pair)[0] for pair in pairs] == rounded


def test_wrapping_is_flagged_too():
    wrapping = Formats(position=Signal(18, 7, overflow="AP_WRAP"))
    assert call("predict", wrapping, count=2, anchor1_x=40) == [-48, 0, Status.OVERFLOW]


@pytest.mark.parametrize("formats", [Formats(), EVERY_MODE])
def test_table_entries_are_the_nearest_words(formats):
    tables, size, half = make_tables(formats), 2**formats.table_bits, Fraction(1, 2)
    one = 2**formats.table.fraction
    for n, entry in list(enumerate(tables.inverse))[1:]:
        assert abs(entry - Fraction(2**formats.coefficient.fraction, n)) <= half
    mantissas = [1 + Fraction(i, size) for i in range(size + 1)]
    for mantissa, entry in zip(mantissas, tables.reciprocal, strict=True):
        assert abs(entry - one / mantissa) <= half
    for radicand, entry in zip(
        mantissas[:-1] + [2 * m for m in mantissas], tables.root, strict=True
    ):
        assert (entry - half) ** 2 <= radicand * one**2 / 4 <= (entry + half) ** 2


def test_usage_is_seen_before_saturation():
    rows = rows_of(ports(Formats(), "predict").inputs, {"count": 2, "anchor1_x": -40})
    usage = IntegerKernels().usage("predict", rows)
    assert usage["position"] == (-80, 0, 1)
    assert usage["z"] == (0, 0, 0)


@pytest.mark.parametrize("model", [IntegerKernels, Oracle, compiled])
def test_batches_are_checked(model):
    kernels = model()
    for kernel in KERNELS:
        inputs, outputs = map(len, ports(Formats(), kernel))
        assert kernels.run(kernel, np.empty((0, inputs), int)).shape == (0, outputs)
    for kernel, rows, message in [
        ("sqrt", [[0]], "unknown kernel 'sqrt'"),
        ("z_at", [[0] * 4], r"shape \(n, 5\)"),
        ("z_at", [[0.5] * 5], "raw integers"),
        ("z_at", [[0] * 5, [0, 2**17, 0, 0, 0]], "row 1: slope is 131072"),
        ("anchor", [[-1] + [0] * 6], "count is -1"),
    ]:
        with pytest.raises(FixedPointError, match=message):
            kernels.run(kernel, rows)


def test_a_table_of_the_wrong_size_is_refused():
    with pytest.raises(FixedPointError, match="root needs 257 entries"):
        IntegerKernels(tables=make_tables(Formats())._replace(root=(1, 2)))
