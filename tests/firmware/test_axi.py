"""An independent bench drives each engine, with packets that end by TLAST alone."""

import json
from itertools import pairwise

import numpy as np
import pytest
from cocotb_tools.runner import get_runner

import lotf_cy
from fixedpoint.layout import track_offsets
from hls_reference.cache import write_files
from hls_reference.hexfile import to_hex
from hls_reference.rtl.engines import ENGINES, ports_of
from hls_reference.rtl.verilog import top_files
from lotf_cy import firmware
from lotf_cy.firmware.recording import found_tracks
from tests.firmware.conftest import needs

pytestmark = pytest.mark.slow


def packets(layout, rows, offsets):
    words = [int(word, 16) for word in to_hex("", layout, rows).split()]
    return [words[start:stop] for start, stop in pairwise(offsets)]


def tracks(engine):
    return found_tracks(engine, lotf_cy.simulate(2, seed=1))[1]


def frames(engine):
    """One track, as Icarus is slow, between an empty frame and one of an unknown tube."""
    words = engine.inputs(lotf_cy.simulate(1, seed=1))
    track, *hits = engine.run(words)
    own = np.isin(words[:, 0], [hit[0] for hit in hits[: track[3]]])
    end, stranger = words[-1], np.r_[70_000, words[0, 1:]]
    return np.vstack([end, words[own], end, stranger, end])


@needs("iverilog")
@pytest.mark.parametrize(("top", "inputs_for"), [("z_engine", tracks), ("trigger_engine", frames)])
def test_cocotbs_source_and_sink_get_the_finders_words(top, inputs_for, tmp_path):
    engine = getattr(firmware, ENGINES[top].model)()
    inputs, layout = inputs_for(engine), ports_of(engine.formats, top)
    outputs, offsets = engine.run(inputs), track_offsets(inputs)
    ends = outputs[:, [field.name for field in layout.outputs].index("last")]
    expected = packets(layout.outputs, outputs, track_offsets(ends[:, None]))
    assert len(expected) > 2 and max(map(len, expected)) > 10
    inputs[:, -1] = 0
    questions = json.dumps(packets(layout.inputs, inputs, offsets)).encode()
    write_files(
        tmp_path, top_files(engine.formats, top, engine.roms) | {"questions.json": questions}
    )

    runner = get_runner("icarus")
    # In SystemVerilog the registers' first values would wake no `always @*`.
    source, standard = tmp_path / f"{top}.v", "-g2005"
    runner.build(sources=[source], hdl_toplevel=top, build_args=[standard], build_dir=tmp_path)
    runner.test("tests.firmware.axi_bench", top, build_dir=tmp_path)
    assert json.loads((tmp_path / "answers.json").read_text()) == expected
