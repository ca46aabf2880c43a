"""Yosys proves the RTL's cast equal to a plain specification, for every input and every mode."""

import re
import subprocess
from functools import cache
from itertools import product

import amaranth
import pytest

from fixedpoint import OVERFLOW_MODES, ROUNDING_MODES, Signal
from hls_reference.rtl.design.cast import cast
from hls_reference.rtl.design.clocked import Clocked, shape_for
from hls_reference.rtl.design.conversion import to_verilog
from tests.firmware.conftest import needs

pytestmark = [pytest.mark.slow, needs("yosys")]
MODES = list(product(ROUNDING_MODES, OVERFLOW_MODES))
CLOCKS = 2

# The lowest and the highest exact word and its fraction bits; the signal's width and integer bits.
SHAPES = {
    "a product to `area`": (-(2**36), 2**36 - 1, 22, 27, 12),
    "one bit dropped": (-(2**9), 2**9 - 1, 3, 6, 4),
    "no bit dropped": (-(2**18), 2**18 - 1, 11, 18, 7),
    "bits added": (-(2**7), 2**7 - 1, 2, 9, 4),
    "more bits dropped than there are": (-8, 7, 9, 6, 6),
    "never negative, and overflows only by rounding": (0, 2**10 - 1, 5, 8, 6),
}

# `nearest` is any whole number of LSBs, and `error` is by how much it exceeds the exact value.
# For each exact value, just one `nearest` meets a mode's condition.
CONDITIONS = {
    "AP_TRN": "-LSB < error && error <= 0",
    "AP_TRN_ZERO": "exact < 0 ? 0 <= error && error < LSB : -LSB < error && error <= 0",
    "AP_RND": "near || tie && error > 0",
    "AP_RND_MIN_INF": "near || tie && error < 0",
    "AP_RND_ZERO": "near || tie && (error > 0) == (exact < 0)",
    "AP_RND_INF": "near || tie && (error > 0) == (exact > 0)",
    "AP_RND_CONV": "near || tie && !nearest[0]",
}
RESULTS = {
    "AP_SAT": "nearest > HIGHEST ? HIGHEST : nearest < LOWEST ? LOWEST : nearest",
    "AP_WRAP": "$signed(nearest[{top}:0])",
}
SPECIFICATION = """
module specification (input clk, input signed [{bits}-1:0] given, nearest);
  localparam signed [63:0] LSB = 64'sd1 << {dropped}, HIGHEST = {highest}, LOWEST = -HIGHEST - 1;
  reg signed [{bits}-1:0] earlier, exact;  // as it went into the casts
  always @(posedge clk) {{exact, earlier}} <= {{earlier, given}};
  wire signed [2*{bits}:0] error = (nearest <<< {dropped}) - (exact <<< {added});
  wire near = -LSB < 2 * error && 2 * error < LSB, tie = 2 * error == LSB || 2 * error == -LSB;
  wire outside = nearest > HIGHEST || nearest < LOWEST;
  wire [{results}-1:0] results;
  casts casts (.clk(clk), .exact(given[{source_top}:0]), .results(results));
  wire impossible = exact < {low} || exact > 64'sd{high};
{claims}
endmodule
"""


def claims(width, pairs):
    texts = []
    for built, (rounding, overflow) in pairs:
        start, result = MODES.index(built) * (width + 1), RESULTS[overflow].format(top=width - 1)
        right = f"$signed(results[{start} +: {width}]) == ({result})"
        texts.append(f"!({CONDITIONS[rounding]}) || {right} && results[{start + width}] == outside")
    return ", ".join(texts)


@cache
def casts(shape):
    low, high, fraction, width, integer = shape
    m, exact, parts = amaranth.Module(), amaranth.Signal(shape_for(low, high), name="exact"), []
    for mode in MODES:
        pair = cast(Clocked(m, exact, low, high, fraction), Signal(width, integer, *mode))
        for value, bits in zip(pair, (width, 1), strict=True):
            parts.append(amaranth.Signal(bits))
            m.d.comb += parts[-1].eq(value.at(CLOCKS).raw)
    results = amaranth.Signal(len(MODES) * (width + 1), name="results")
    m.d.comb += results.eq(amaranth.Cat(parts))
    return to_verilog(m, "casts", [exact, results])


def proved(folder, shape, groups):
    """For each group of pairs of the cast's modes and the specification's: whether all agree."""
    low, high, fraction, width, integer = shape
    dropped = fraction - (width - integer)
    text = SPECIFICATION.format(
        bits=high.bit_length() + abs(dropped) + 2,
        dropped=max(dropped, 0),
        added=max(-dropped, 0),
        highest=2 ** (width - 1) - 1,
        results=len(MODES) * (width + 1),
        source_top=shape_for(low, high).width - 1,
        low=f"-64'sd{-low}",
        high=high,
        claims="\n".join(
            f"(* keep *) wire holds{n} = impossible || &{{{claims(width, pairs)}}};"
            for n, pairs in enumerate(groups)
        ),
    )
    (folder / "proof.v").write_text(casts(shape) + text)
    script = "read_verilog proof.v; prep -flatten -top specification"
    for n in range(len(groups)):
        script += f"; sat -seq {CLOCKS + 1} -prove-skip {CLOCKS} -prove holds{n} 1 w:holds{n} %ci*"
    log = subprocess.check_output(["yosys", "-p", script], cwd=folder, text=True)
    return [word == "SUCCESS" for word in re.findall(r"model found: (SUCCESS|FAIL)!", log)]


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_the_cast_meets_the_specification_in_every_mode(tmp_path, shape):
    assert proved(tmp_path, shape, [[(mode, mode) for mode in MODES]]) == [True]


def test_a_wrong_cast_fails_the_proof(tmp_path):
    """Each mode's specification refutes the cast of the next, so none of them is vacuous."""
    wrong = list(zip([*MODES[1:], MODES[0]], MODES, strict=True))
    wrong += zip(MODES[2::2], MODES[::2], strict=False)  # only the rounding differs
    verdicts = proved(
        tmp_path, SHAPES["one bit dropped"], [[pair] for pair in [(MODES[4],) * 2, *wrong]]
    )
    assert verdicts == [True] + [False] * len(wrong)
