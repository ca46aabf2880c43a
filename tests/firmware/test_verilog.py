"""The vectors go through Icarus Verilog and back."""

import subprocess

import pytest

from fixedpoint import KERNELS
from lotf_cy import firmware
from tests.firmware.conftest import needs

pytestmark = needs("iverilog")

ECHO = """
  reg [{K}_IN_WIDTH-1:0] {k}_in [0:{K}_VECTORS-1];
  reg [{K}_OUT_WIDTH-1:0] {k}_out [0:{K}_VECTORS-1];
  initial begin
    $readmemh("inputs/{k}.hex", {k}_in);
    $readmemh("expected/{k}.hex", {k}_out);
    $writememh("echo/{k}.hex", {k}_in);
    #2 $writememh("rtl/{k}.hex", {k}_out);
  end
"""

# z_at is computed from its inputs, as RTL would; the other kernels echo the expected words.
BENCH = """
`define FIELD(lsb, bits) $signed(z_at_in[i][lsb +: bits])
module bench;
  `include "vectors.vh"
  {echoes}
  integer i;
  reg signed [63:0] line, held, lowest, highest, z;
  initial #1 begin
    for (i = 0; i < Z_AT_VECTORS; i = i + 1) begin
      line = (`FIELD(Z_AT_IN_Z0_LSB, Z_AT_IN_Z0_BITS) <<< 13)
          + `FIELD(Z_AT_IN_SLOPE_LSB, Z_AT_IN_SLOPE_BITS)
          * `FIELD(Z_AT_IN_PATH_LSB, Z_AT_IN_PATH_BITS);
      lowest = `FIELD(Z_AT_IN_Z_MIN_LSB, Z_AT_IN_Z_MIN_BITS) <<< 13;
      highest = `FIELD(Z_AT_IN_Z_MAX_LSB, Z_AT_IN_Z_MAX_BITS) <<< 13;
      held = line < lowest ? lowest : line;
      held = held > highest ? highest : held;
      z = (held + 4096) >>> 13;
      if ($test$plusargs("even") && held[12:0] == 4096) z[0] = 0;
      z_at_out[i] = {{3'b0, held != line, 4'b0, z[Z_AT_OUT_Z_BITS-1:0]}};
    end
    if ($test$plusargs("undriven")) begin
      anchor_out[3][0] = 1'bx;
      anchor_out[4] = 'bz;
    end
  end
endmodule
"""


@pytest.fixture
def simulate(folder):
    echoes = "".join(ECHO.format(k=kernel, K=kernel.upper()) for kernel in KERNELS)
    (folder / "bench.v").write_text(BENCH.format(echoes=echoes))
    for name in ("echo", "rtl"):
        (folder / name).mkdir()
    subprocess.run(["iverilog", "-o", "bench", "bench.v"], cwd=folder, check=True)

    def run(*options):
        done = subprocess.run(
            ["vvp", "bench", *options], cwd=folder, capture_output=True, text=True
        )
        assert (done.returncode, done.stdout + done.stderr) == (0, "")

    return run


def test_check_reads_the_dump_of_icarus(folder, simulate, lotf):
    simulate()
    assert lotf("check", folder, "--response", folder / "rtl")[0] == 0
    for kernel in KERNELS:
        sent, echoed = (
            [
                line
                for line in (folder / part / f"{kernel}.hex").read_text().splitlines()
                if line[0] != "/"
            ]
            for part in ("inputs", "echo")
        )
        assert sent == echoed


def test_undriven_bits_are_mismatches(folder, simulate):
    simulate("+undriven")
    result = firmware.check(folder, response=folder / "rtl")
    assert not result.passed
    assert result.kernels["anchor"].differing == {"x": 2, "y": 1, "status": 1}


def test_rtl_that_rounds_ties_to_even_fails(folder, simulate):
    simulate("+even")
    result = firmware.check(folder, response=folder / "rtl")
    assert [kernel for kernel, found in result.kernels.items() if found.problems] == ["z_at"]
